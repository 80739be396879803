import re
import shutil
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import rbsdp
from gnuradio.rbsdp.io.recordings import Recording

from flowgraphs import fused
from scenes import SECTOR, ULA, jammed

DATA = Path(__file__).parents[1] / "examples/data"
BEAMFORM = "beamform", "--array", "ula:10:0.5", "--sector", -2, 8


def test_beamform_equals_the_block(rbsdp_command):
    x = jammed(70000).x
    np.save("prise été.npy", x.T)
    status, out, _ = rbsdp_command(
        *BEAMFORM,
        "prise été.npy",
        "--window",
        3000,
        "--option",
        "forgetting=0.5",
        "--output",
        "y.cf32",
        "--plot",
        "beam.png",
    )
    assert status == 0 and re.search(r"wanted +azimuth +5.0", out) and out.count("interferer") == 2
    np.testing.assert_array_equal(
        np.fromfile("y.cf32", np.complex64), fused(x, ULA, SECTOR, 3000, forgetting=0.5)[0]
    )
    assert Path("beam.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["y.sigmf-meta", "y.sigmf-data", "y.sigmf"])
def test_calibrate_and_then_beamform_to_sigmf(rbsdp_command, name):
    assert rbsdp_command("calibrate", DATA / "reference.sigmf-meta", "--output", "cal.json")[0] == 0
    assert list(rbsdp.load_calibration("cal.json").delays) == [0, 3, 0, -2]
    Path("line.csv").write_text("x,y\n0,0\n0,0.3454\n0,0.6909\n0,1.0363\n")
    words = (
        "--array",
        "line.csv",
        "--sector",
        -10,
        10,
        "--calibration",
        "cal.json",
        "--output",
        name,
    )
    assert rbsdp_command("beamform", DATA / "jammed.sigmf-meta", *words)[0] == 0
    written = sigmf.sigmffile.fromfile(name)
    written.validate()
    assert (
        written.get_global_field("core:sample_rate") == 48e3
        and written.get_captures()[0]["core:frequency"] == 433.92e6
    )
    y = written.read_samples()
    assert len(y) == 8192 and abs(np.mean(y[2048:] ** 4)) > 0.9 * np.mean(abs(y[2048:]) ** 4)


@pytest.mark.parametrize("path", [[], ["--narrowband"]])
def test_memory_does_not_grow_with_the_recording(rbsdp_command, path):
    peaks = []
    # One block of the engine repeats, since its working memory depends on what a block holds.
    for repeats in 5, 17:
        np.tile(jammed(60928, jammers=[30]).x.T, (repeats, 1)).tofile("x.cf32")
        tracemalloc.start()
        assert rbsdp_command(*BEAMFORM, "x.cf32", "--output", "y.cf32", *path)[0] == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    size = Path("x.cf32").stat().st_size
    assert peaks[1] - peaks[0] < size / 20 and (not path or peaks[1] < size / 3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["x.cf32", "--output", "x.cf32"], "one of the inputs"),
        (["x.cf32", "--output", "link.cf32"], "one of the inputs"),
        (
            ["jammed.sigmf-meta", "--array", "ula:4:0.5", "--output", "jammed.sigmf-data"],
            "one of the inputs",
        ),
        (["x.cf32", "--output", "nowhere/y.cf32"], "does not exist"),
        (["x.cf32", "--output", "y.mp3"], "must end in"),
        (["missing.npy", "--output", "y.cf32"], "No such file"),
        (["jammed.sigmf-meta", "--output", "y.cf32"], "found 4 channels"),
        (["x.cf32", "--output", "y.cf32", "--method", "magic"], "choose from"),
        (["x.cf32", "--output", "y.cf32", "--array", "ula:ten"], "not understood"),
        (["x.cf32", "--output", "y.cf32", "--window", 0], "window"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(rbsdp_command, words, cause):
    jammed(100).x.T.tofile("x.cf32")
    Path("link.cf32").symlink_to("x.cf32")
    for path in DATA.glob("jammed*"):
        shutil.copy(path, ".")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, _, errors = rbsdp_command(*BEAMFORM, *words)
    assert status == 1 and cause in errors and errors.count("\n") == 1
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("name", ["y.cf32", "y.sigmf-meta"])
def test_an_interruption_leaves_no_output(rbsdp_command, monkeypatch, name):
    def interrupted(recording):
        yield 0, recording.read(0, 50)
        raise KeyboardInterrupt

    jammed(100).x.T.tofile("x.cf32")
    monkeypatch.setattr(Recording, "pieces", interrupted)
    assert rbsdp_command(*BEAMFORM, "x.cf32", "--output", name)[0] == 130
    assert list(Path().iterdir()) == [Path("x.cf32")]


def test_the_demo_comes_near_the_optimum(rbsdp_command):
    status, out, _ = rbsdp_command("demo")
    level = {name: float(value) for name, value in re.findall(r"  (\w.*?) +(-?[\d.]+) dB\n", out)}
    assert (
        status == 0
        and level["input SINR"] < -20
        and level["output SINR, auto"] > level["optimum"] - 0.5 > 19
    )
    assert Path("beam_pattern.png").stat().st_size > 10000


def test_the_demo_runs_without_matplotlib(rbsdp_command, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, out, errors = rbsdp_command("demo")
    assert status == 0 and "output SINR, auto" in out and "needs matplotlib" in errors
