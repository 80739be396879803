"""The block definitions, through GNU Radio Companion's own model of a flowgraph."""

import runpy
import types

import numpy as np
import pytest
import yaml
from gnuradio import blocks, gr, rbsdp
from gnuradio.grc.core.platform import Platform
from PyQt5.QtWidgets import QApplication

from companion import ROOT
from flowgraphs import data, through

pytestmark = pytest.mark.xdist_group("grc")
DEFINITIONS = {
    path.name[6:-10]: yaml.safe_load(path.read_text())
    for path in sorted((ROOT / "grc").glob("*.yml"))
}
AWKWARD = "it's \"x\" \\n %s ${y} <b>'); import os #"


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """Drops a block on an empty canvas."""
    platform = Platform(version=gr.version(), prefs=gr.prefs())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "gnuradio.grc.core.Constants.CACHE_FILE", str(tmp_path_factory.mktemp("grc") / "cache")
        )
        platform.build_library(
            [*gr.prefs().get_string("grc", "global_blocks_path", "").split(":"), str(ROOT / "grc")]
        )

    def place(name, antennas=None, **values):
        canvas = platform.make_flow_graph()
        canvas.options_block.params["generate_options"].set_value("qt_gui")
        if antennas is not False and name != "array":
            variable = canvas.new_block("rbsdp_array")
            for key, value in {"id": "array", **(antennas or {})}.items():
                variable.params[key].set_value(value)
        block = canvas.new_block(f"rbsdp_{name}")
        for key, value in {"id": "block", **values}.items():
            block.params[key].set_value(value)
        canvas.rewrite()
        canvas.validate()
        return block

    return place


def errors(block):
    return [message for _, message in block.iter_error_messages() if "not connected" not in message]


def build(block):
    """Runs the code that GRC would generate, and each callback."""
    assert not errors(block)
    top = types.SimpleNamespace(top_layout=types.SimpleNamespace(addWidget=lambda widget: None))
    code = block.get_var_make() or "self.block = " + block.templates.render("make")
    exec(
        "\n".join([code, *block.get_callbacks()]),
        {"rbsdp": rbsdp, "self": top, "array": block.parent.namespace.get("array")},
    )
    return top.block


@pytest.fixture(scope="module", autouse=True)
def application():
    return QApplication.instance() or QApplication([])


@pytest.mark.parametrize("name", DEFINITIONS)
def test_a_block_builds_with_its_defaults(place, name, monkeypatch):
    needed = (
        {"file": str(ROOT / "examples/data/jammed.sigmf-meta")}
        if name == "recording_source"
        else {}
    )
    needed |= {"sample_rate": "1e6", "port": "0"} if name == "rtl_tcp_sink" else {}
    if name == "speaker":
        monkeypatch.setattr("gnuradio.audio.sink", lambda *_: blocks.null_sink(gr.sizeof_float))
    assert type(build(place(name, **needed))).__name__.lower() == name
    assert DEFINITIONS[name]["category"].startswith("[Robust Beamforming]")
    assert DEFINITIONS[name]["asserts"] and "Parameters:" in DEFINITIONS[name]["documentation"]


@pytest.mark.parametrize("name", ["beamformer", "steering_estimator"])
@pytest.mark.parametrize("method", rbsdp.method_names()[:13])
def test_each_method_shows_and_passes_its_own_options(place, name, method):
    block = place(name, method=method)
    every = {option for each in rbsdp.method_names()[:13] for option in rbsdp.method_options(each)}
    own = set(rbsdp.method_options(method))
    assert method in block.params["method"].options
    assert {key for key in every if block.params[key].hide != "all"} == own
    assert set(build(block)._tracker.estimator.options) == own


@pytest.mark.parametrize("name", DEFINITIONS)
def test_the_help_names_each_parameter_and_each_label_leaves_room_for_its_value(name):
    """The canvas has 27 characters for the two."""
    labels = [each["label"] for each in DEFINITIONS[name]["parameters"]]
    words = DEFINITIONS[name]["documentation"]
    assert [each for each in labels if each.split(" (")[0] not in words or len(each) > 21] == []


def test_the_generated_definitions_are_current():
    generated = runpy.run_path(str(ROOT / "scripts/make-grc"))["definitions"]()
    assert len(generated) >= 2 and all(path.read_text() == text for path, text in generated.items())


def test_the_tutorials_steps(place):
    """Default blocks follow the Antenna Array named `array`, and their QPSK fits the stock axes."""
    for name in "wideband_beamformer", "beamformer", "calibrate":
        assert len(place(name, {"num_elements": 8}).sinks) == 9
    assert "ID into Array" in str(errors(place("wideband_beamformer", False)))
    circle = build(place("wideband_beamformer", {"shape": "uca"}))
    assert circle._beams.array.positions[0, 0] > 0
    x = rbsdp.SampleStream(build(place("array_source")).truth).read(70000)[0]
    y = data(through(build(place("wideband_beamformer")), x))[0]
    assert np.mean(abs(y.view("f4")) < 2) > 0.95 and abs(np.mean(y**4)) > 0.6 * np.mean(abs(y) ** 4)


@pytest.mark.parametrize("sector", ["5", "(10, -10)", "(1, 2, 3)"])
def test_a_wrong_sector_gets_words(place, sector):
    assert "the lower angle first" in str(errors(place("wideband_beamformer", sector=sector)))


def test_ports_follow_the_array(place):
    assert len(place("beamformer", array="rbsdp.Array.uca(7, 0.5)").sinks) == 8
    assert [port.vlen for port in place("apply_weights", num_elements=3).sinks] == [1, 1, 1, 3]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("beamformer", {"sector": "(10, -10)"}),
        ("beamformer", {"window": 0}),
        ("beamformer", {"method": "magic"}),
        ("beamformer", {"array": 4}),
        ("beamformer", {"method": "worst_case", "epsilon": 3}),
        ("beamformer", {"array": "rbsdp.Array.uca(5, 0.4)", "forward_backward": True}),
        ("covariance", {"forgetting": 1}),
        ("calibrate", {"order": "[0, 1, 1, 3]"}),
        ("recording_source", {}),
        ("array", {"spacing": 0}),
    ],
)
def test_mistakes_show_on_the_canvas(place, name, values):
    assert errors(place(name, **values))


@pytest.mark.parametrize("shape", ["ula", "uca", "wavelengths", "metres", "file"])
def test_the_canvas_and_the_program_agree_on_the_array(place, tmp_path, shape):
    (tmp_path / AWKWARD).write_text("0,0\n0,1\n1,0")
    block = place("array", shape=shape, path=str(tmp_path / AWKWARD))
    np.testing.assert_array_equal(build(block).positions, block.parent.evaluate("block").positions)


def test_text_stays_text(place, tmp_path):
    assert build(place("beam_sink", title=AWKWARD)).widget.title == AWKWARD
    assert build(place("heimdall_source", host=AWKWARD))._radio._host == AWKWARD
    np.ones(8, np.complex64).tofile(tmp_path / f"{AWKWARD}.cf32")
    assert (
        build(place("recording_source", file=str(tmp_path / f"{AWKWARD}.cf32"))).recording.length
        == 2
    )
