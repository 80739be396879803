import contextlib
import json

import numpy as np
import pytest
from gnuradio.rbsdp import load_array
from gnuradio.rbsdp.io.array_files import parse_positions
from gnuradio.rbsdp.io.calibration_files import parse_calibration
from gnuradio.rbsdp.io.files import decode
from hypothesis import given, settings
from hypothesis import strategies as st

POSITIONS, ONE_METRE = [[0, 0, 0], [0.5, -1.25, 0], [1, 2, 0.125]], 299792458


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0,0,0\n0.5,-1.25,0\n1,2,0.125",
        "# east,north,up (m)\n0 0  0\n\n0.5 -1.25 0\n1 2 1.25e-1\n",
        "Toit, été 2024\r\n\r\nx;y;z\r\n0;0;0\r\n;;\r\n0,5;-1,25;0\r\n1;2;0,125\r\n",
        'name,Z (mm),X (mm),Y (mm),\n"a, left",0,0,0,\nb,0,500,-1250,\nc,125,1000,2000,\n',
        'x,y,z\n"0","0","0"\n"0,5","-1,25","0"\n"1","2","0,125"\n',
        "name,x,y,z\nAnt #1,0,0,0 # roof\nAnt #2,0.5,-1.25,0\nAnt #3,1,2,0.125\nTotal,1,1,1",
        "x [m] y [m] z [m]\n0 0 0\n0.5 -1.25 0\n1 2 0.125\n",
        "id,xPos,yPos,zPos\n1,0,0,0\n2,0.5,-1.25,0\n3,1,2,0.125\n",
        "# x_mm, y_mm, z_mm\n0,0,0\n500,-1250,0\n1000,2000,125\n",
        "# X Y Z (centimetres)\n0 0 0\n50 -125 0\n100 200 12.5\n",
        "No;x;y;z\n;[cm];[cm];[mm]\n1;0;0;0\n2;50;-125;0\n3;100;200;125\n",
        "The 2 m array, in mm\n0,0,0\n500,-1250,0\n1000,2000,125\n",
        "x,y,z,unit\n0,0,0,cm\n50,-125,0,cm\n100,200,12.5,cm\n",
        "x (in),y in feet,z/wavelengths\n0,0,0\n"
        "19.68503937,-4.10104987,0\n39.37007874,6.56167979,0.125\n",
        "east_m\tnorth_m\tup_m\r0\t0\t0\r0,5\t-1,25\t0\r1\t2\t0,125\r",
    ],
)
def test_positions_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "mât 1.CSV").write_bytes(text.encode(encoding))
    np.testing.assert_allclose(load_array(tmp_path / "mât 1.CSV", ONE_METRE).positions, POSITIONS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,O,0\n1,0,0\n2,0,0", "line 1, column 2"),
        ("0,0,0\n1,0\n2,0,0", "line 2 has 2"),
        ("1,0,0,0\n2,1,0,0", "4 columns"),
        ("x,y\n0,0,0,5\n1,0,0,5", "more values"),
        ("x (cubits),y (cubits)\n0,0\n1,0", "unit"),
        ("1,0,0\n2,0,0.345\n3,0,0.69", "number the rows"),
        ("radius,angle\n0.2,0\n0.2,120\n0.2,240", "not understood"),
        ("#DIV/0!,0\n0,0.345\n0,0.69", "line 1, column 1"),
        ("x,y\n0,0\n#REF!,#REF!\n0,0.69", "line 3, column 1"),
        ("0 0\n0 1\n#### 2\n", "line 3, column 1"),
        ("Measured with an inch ruler\nx,y\n0,0\n0,13", "unclear"),
        ("x,y\n", "not 0"),
        ("x,y,z\n0,0,0\n1,0,#N/A\n", "line 3, column 3: '#N/A'"),
        ("0,0\n" * 300000, "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_table_is_refused(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        load_array(tmp_path / "a.csv", 1e8)


def test_sigmf_geometry_uses_its_own_frequency(tmp_path):
    capture = {
        "core:frequency": 2 * ONE_METRE,
        "spatial:element_geometry": [{"point": row} for row in POSITIONS],
    }
    content = {
        "global": {"core:datatype": "cf32_le", "core:num_channels": 3},
        "captures": [capture],
    }
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(content))
    np.testing.assert_allclose(
        load_array(tmp_path / "a.sigmf-meta").positions, 2 * np.array(POSITIONS)
    )


def test_a_steering_table_is_never_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", azimuths=[-10, 0, 10], vectors=[[1, 1, 1], [-1j, 1, 1j]])
    np.testing.assert_allclose(abs(load_array(tmp_path / "a.npz").steering(10) @ [1, -1j]), 2)
    np.savez(tmp_path / "b.npz", azimuths=np.array([{}]), vectors=[1])
    with pytest.raises(ValueError, match="allow_pickle"):
        load_array(tmp_path / "b.npz")


def test_a_steering_table_in_radians_is_refused(tmp_path):
    angles = np.radians(np.arange(-60, 61, 5))
    np.savez(
        tmp_path / "a.npz",
        azimuths=angles,
        vectors=np.exp(1j * np.pi * np.outer(range(4), np.sin(angles))),
    )
    with pytest.raises(ValueError, match="radians"):
        load_array(tmp_path / "a.npz")


WORDS = [*'0123456789,;\t .\n\r"#-e{}[]:\0', "x", "y", "(mm)", "1e999", "nan", '"format"', "\ufeff"]


@settings(max_examples=500)
@given(
    st.binary(max_size=60)
    | st.lists(st.sampled_from(WORDS), max_size=40).map(lambda words: "".join(words).encode())
)
def test_the_text_parsers_give_numbers_or_value_errors(content):
    with contextlib.suppress(ValueError):
        assert parse_positions(decode(content)).dtype == float
    with contextlib.suppress(ValueError):
        assert np.isfinite(parse_calibration(decode(content)).gains).all()
