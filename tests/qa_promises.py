"""What was written against a release, or stored with one, still works."""

import json

import numpy as np
import pytest
from gnuradio import rbsdp

import interface
from companion import ROOT, finish, grcc, launch

RELEASES = sorted((ROOT / "tests/released").iterdir())
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def recorded(release, part):
    return json.loads((release / "interface.json").read_text())[part]


def test_every_call_still_binds(release):
    today = interface.python_names()
    for name, old in recorded(release, "python_names").items():
        new = {key: (kind, default) for key, kind, default in today[name]}
        for place, (key, kind, default) in enumerate(old):
            assert new[key][0] == kind and default in (None, new.pop(key)[1]), (name, key)
            if kind == "POSITIONAL_OR_KEYWORD":
                assert today[name][place][0] == key, (name, key)
        assert all(default or kind.startswith("VAR") for kind, default in new.values()), name


def test_every_method_keeps_its_options(release):
    for name, options in recorded(release, "methods").items():
        assert set(options) <= set(rbsdp.method_options(name))


def test_every_flag_stays(release):
    today = interface.flags()
    for command, old in recorded(release, "flags").items():
        assert all(today[command][flag][0] == count for flag, (count, _) in old.items())
        required = {flag for flag, (_, needed) in today[command].items() if needed}
        assert required <= {flag for flag, (_, needed) in old.items() if needed}


def test_every_block_keeps_its_parameters_and_ports(release):
    today = interface.grc_blocks()
    for name, old in recorded(release, "grc_blocks").items():
        for key, options in old["parameters"].items():
            assert set(options) <= set(today[name]["parameters"][key]), (name, key)
        for side in "inputs", "outputs":
            assert today[name][side][: len(old[side])] == old[side]


def test_saved_flowgraphs_compile_and_run(release, tmp_path):
    grcc(tmp_path, *release.glob("*.grc"))
    check = """
until(lambda: graph.beam.status().get("window", 0) > 3 and graph.estimator.status())
assert abs(graph.beam.status()["direction"] - 3) < 1
assert graph.estimator.status()["method"] == "loaded"
"""
    finish(launch(tmp_path, "released", check))


def test_a_stored_calibration_opens_whole(release):
    stored = json.loads((release / "calibration.json").read_text())
    calibration = rbsdp.load_calibration(release / "calibration.json")
    assert calibration.frequency == stored["frequency_hz"]
    for n, element in enumerate(stored["elements"]):
        gain = element["gain"] * np.exp(1j * np.radians(element["phase_deg"]))
        assert calibration.gains[n] == pytest.approx(gain)
        assert (calibration.order[n], calibration.delays[n]) == (element["input"], element["delay"])
        assert calibration.fractions[n] == element.get("fraction", 0)


def test_a_scan_keeps_the_keys_of_its_version(release, rbsdp_command):
    for path in release.glob("scan.json"):
        old, array = json.loads(path.read_text()), rbsdp.Array.ula(4)
        scene = rbsdp.Scene(array, rbsdp.Emitter(-20, 15, "qpsk", width=0.5))
        np.save("x.npy", rbsdp.SampleStream(rbsdp.Truth(scene)).read(70000)[0])
        new = json.loads(rbsdp_command("scan", "x.npy", "--array", "ula:4", "--json")[1])
        assert new["version"] == old["version"] and set(old) <= set(new)
        assert set(old["sources"][0]) <= set(new["sources"][0])
