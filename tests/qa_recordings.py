"""Files are written by other libraries, and read by ours."""

import contextlib
import json
import tarfile

import h5py
import numpy as np
import pytest
import sigmf
import soundfile
from gnuradio import gr, rbsdp
from gnuradio.rbsdp.io.recordings.sigmf_metadata import Metadata
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat, wavfile

from flowgraphs import collect, data, run, tags_of

# Multiples of 1/128, which every type holds exactly.
PAIRS = np.random.default_rng(0).integers(-128, 128, (50, 3, 2)) / 128
X = (PAIRS @ [1, 1j]).T


def read(files, channels=3, **keywords):
    with rbsdp.open_recording(files, channels, **keywords) as recording:
        np.testing.assert_array_equal(recording.read(7, 20), recording.read()[:, 7:27])
        return recording.read()


def write_sigmf(stem, pairs=PAIRS, datatype="cf32_le", captures=((0, {"core:frequency": 1e8}),)):
    kind, bits = datatype[1], int(datatype[2:].split("_")[0])
    values = pairs if kind == "f" else (pairs + (kind == "u")) * 2 ** (bits - 1)
    values.astype(f"{'>' if 'be' in datatype else '<'}{kind}{bits // 8}").tofile(
        f"{stem}.sigmf-data"
    )
    fields = {
        "core:datatype": datatype,
        "core:num_channels": pairs.shape[1],
        "core:sample_rate": 1e6,
    }
    metadata = sigmf.SigMFFile(data_file=f"{stem}.sigmf-data", global_info=fields)
    for start, capture in captures:
        metadata.add_capture(start, dict(capture))
    metadata.tofile(f"{stem}.sigmf-meta", skip_validate=True)
    return metadata


@pytest.mark.parametrize(
    "datatype",
    ["ci8", "cu8"]
    + [f"c{t}_{e}" for t in ("f32", "f64", "i16", "u16", "i32", "u32") for e in ("le", "be")],
)
def test_every_sigmf_type(tmp_path, datatype):
    write_sigmf(tmp_path / "a", datatype=datatype)
    np.testing.assert_array_equal(read(tmp_path / "a.sigmf-meta"), X)


def test_every_way_to_name_a_sigmf_recording(tmp_path):
    metadata = write_sigmf(tmp_path / "a.1")
    names = ["a.1", "a.1.sigmf-data", metadata.archive(tmp_path / "b.sigmf")]
    names += [
        metadata.archive(tmp_path / f"c.sigmf.{kind}", compression=kind)
        for kind in ("gz", "xz", "zip")
    ]
    for name in names:
        np.testing.assert_array_equal(read(tmp_path / name), X)
    for path in list(tmp_path.glob("a.1.*")):
        path.rename(tmp_path / f"été 1{path.suffix.upper()}")
    np.testing.assert_array_equal(read(list(tmp_path.glob("été*"))), X)


@pytest.mark.parametrize(
    "entry", [lambda name: {"name": name, "hash": ""}, lambda name: [name, ""]]
)
def test_a_collection_keeps_its_order_and_removes_phase_offsets(tmp_path, entry):
    for n, name in enumerate("zax"):
        write_sigmf(
            tmp_path / name, PAIRS[:, n : n + 1], captures=[(0, {"spatial:phase_offset": 90 * n})]
        )
    collection = {
        "core:streams": list(map(entry, "zax")),
        "spatial:element_geometry": [{"point": [0, n, 0]} for n in range(3)],
    }
    (tmp_path / "all.sigmf-collection").write_text(json.dumps({"collection": collection}))
    members = list(tmp_path.iterdir())
    with tarfile.open(tmp_path / "all.sigmf", "w") as archive:
        for path in members:
            archive.add(path, f"take/{path.name}")
    for name in "all.sigmf-collection", "all.sigmf":
        np.testing.assert_allclose(read(tmp_path / name), X * np.c_[[1, -1j, -1]], atol=1e-6)
        assert rbsdp.load_array(tmp_path / name, 299792458).aperture == pytest.approx(2)


def write_mat_73(path, matrix):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["iq"] = np.rec.fromarrays([matrix.real.T, matrix.imag.T], names="real,imag")
        file["fs"], file["time"] = [[1e6]], np.ones((3, 50))


@pytest.mark.parametrize("matrix", [X, X.T, X.copy(), X.T.copy(), X.astype(">c8")])
@pytest.mark.parametrize("channels", [3, None])
def test_matrices_either_way_round(tmp_path, matrix, channels):
    np.save(tmp_path / "a.npy", matrix)
    savemat(
        tmp_path / "b.MAT",
        {"R": 1j * np.eye(3), "w": X[:, 0], "fs": 1e6, "note": "hi", "iq": matrix},
        do_compression=True,
    )
    savemat(tmp_path / "c.mat", {"capture": {"iq": matrix, "fs": 1e6}})
    write_mat_73(tmp_path / "d.mat", matrix)
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(read(path, channels), X)


def test_wav_and_raw_files(tmp_path):
    flat = PAIRS.reshape(50, 6)
    wavfile.write(tmp_path / "a.wav", 48000, (flat * 2**15).astype("i2"))
    wavfile.write(tmp_path / "é.WAV", 48000, flat.astype("f4"))
    soundfile.write(tmp_path / "c.wav", flat, 48000, "PCM_24", format="RF64")
    flat.astype("f4").tofile(tmp_path / "d.CFILE")
    (flat * 2**15).astype("i2").tofile(tmp_path / "e.cs16")
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(read(path), X)
    files = [tmp_path / f"{n}.cu8" for n in range(3)]
    for n, path in enumerate(files):
        (PAIRS[:, n] * 128 + 128).astype("u1").tofile(path)
    np.testing.assert_array_equal(read(files), X + (0.5 + 0.5j) / 128)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    write_sigmf(folder / "a").archive(folder / "a.sigmf")
    np.save(folder / "a.npy", X)
    savemat(folder / "a.mat", {"iq": X})
    write_mat_73(folder / "new.mat", X)
    wavfile.write(folder / "a.wav", 8000, PAIRS.reshape(50, 6).astype("f4"))
    X.astype("c8").tofile(folder / "a.cf32")
    return folder


@pytest.mark.parametrize(
    "name", ["a.sigmf-data", "a.sigmf", "a.npy", "a.mat", "new.mat", "a.wav", "a.cf32"]
)
def test_truncation_and_a_wrong_channel_count_are_named(folder, tmp_path, name):
    with pytest.raises(ValueError, match="4 (elements|channels)"):
        read(folder / name, 4)
    content = (folder / name).read_bytes()
    (tmp_path / name).write_bytes(
        content[: 2000 if name == "a.sigmf" else -24 if "data" in name else -20]
    )
    (tmp_path / "a.sigmf-meta").write_bytes((folder / "a.sigmf-meta").read_bytes())
    with pytest.raises(ValueError, match=f"{name}: .*truncated"):
        read(tmp_path / name)


def test_unusable_files_are_named_with_their_cause(tmp_path):
    np.save(tmp_path / "pickled.npy", np.array([{}]))
    np.save(tmp_path / "square.npy", X[:, :3])
    savemat(tmp_path / "ambiguous.mat", {"a": X, "b": 2 * X})
    (tmp_path / "empty.cf32").touch()
    (tmp_path / "unknown.xyz").touch()
    for path in list(tmp_path.iterdir()):
        with pytest.raises(ValueError, match=f"{path.name}: .*{path.stem}"):
            read(path)
    np.testing.assert_array_equal(read(tmp_path / "ambiguous.mat", variable="b"), 2 * X)
    wavfile.write(tmp_path / "odd.wav", 8000, np.zeros((9, 3), "f4"))
    with pytest.raises(ValueError, match="odd number"):
        read(tmp_path / "odd.wav", real=False)
    for n in range(3):
        X[n, n:].astype("c8").tofile(tmp_path / f"{n}.cf32")
    with pytest.raises(ValueError, match="unequal lengths"):
        read([tmp_path / f"{n}.cf32" for n in range(3)])


@settings(max_examples=400)
@given(
    name=st.sampled_from(["a.npy", "a.wav", "a.sigmf"]),
    edits=st.lists(st.tuples(st.integers(0, 140), st.integers(0, 255)), min_size=1, max_size=4),
)
def test_a_damaged_header_gives_samples_or_a_value_error(folder, name, edits):
    content = bytearray((folder / name).read_bytes())
    for place, value in edits:
        content[place] = value
    (folder / f"damaged{name}").write_bytes(content)
    with (
        contextlib.suppress(ValueError),
        rbsdp.open_recording(folder / f"damaged{name}", 3) as recording,
    ):
        assert recording.read().shape == (3, recording.length)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=3,
)
KEYS = (
    "num_channels sample_rate sha512 dataset trailing_bytes offset header_bytes "
    "sample_start frequency datatype"
)
FIELDS = st.dictionaries(
    st.sampled_from([f"core:{key}" for key in KEYS.split()] + ["spatial:phase_offset"]),
    JSON,
    max_size=2,
)


@settings(max_examples=300)
@given(fields=FIELDS, captures=st.lists(FIELDS, max_size=3) | JSON)
def test_odd_metadata_is_understood_or_refused(fields, captures):
    with contextlib.suppress(ValueError):
        metadata = Metadata({"global": {"core:datatype": "ci8", **fields}, "captures": captures})
        assert 1 <= metadata.channels <= 256 and all(start >= 0 for start in metadata.tunings)


def test_the_block_plays_a_recording_with_its_tags(tmp_path):
    pairs = PAIRS.copy()
    pairs[9, 1, 0] = np.nan
    write_sigmf(
        tmp_path / "a",
        pairs,
        captures=[(0, {"core:frequency": 1e8}), (30, {"core:frequency": 2e8})],
    )
    graph = gr.top_block()
    sinks = collect(graph, rbsdp.recording_source(tmp_path / "a.sigmf-meta"), 3)
    run(graph, 16)
    np.testing.assert_array_equal(data(sinks), X * (np.arange(50) != 9))
    assert tags_of(sinks[2]) == [(0, "rx_freq", 1e8), (0, "rx_rate", 1e6), (30, "rx_freq", 2e8)]
