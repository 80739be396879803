"""Every example is compiled. The USRP ones are never run, because UHD would search the network."""

import re
import socket
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from companion import ROOT, finish, grcc, launch

pytestmark = pytest.mark.xdist_group("examples")
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))

TAP = "tap = blocks.vector_sink_c(); graph.connect(graph.{}, tap)"
FOUR_POINTS = """
until(lambda: tap.nitems_read(0) > 20000)
y = np.array(tap.data()[16000:20000])
assert abs(np.mean(y**4)) > 0.8 * np.mean(abs(y) ** 4), "this is no QPSK constellation"
"""


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    grcc(folder, *EXAMPLES)
    return folder


def test_they_all_compile(compiled):
    assert len(EXAMPLES) >= 6
    for example in EXAMPLES:
        compile((compiled / f"rbsdp_{example.stem}.py").read_text(), example.name, "exec")


def test_the_twinrx_channels_have_a_connector_each_and_one_oscillator(compiled):
    code = (compiled / "rbsdp_usrp.py").read_text()
    assert re.findall(r'set_antenna\("(\w+)"', code) == ["RX1", "RX2", "RX1", "RX2"]
    assert re.findall(r"set_lo_source\('(\w+)'", code) == [
        "internal",
        "companion",
        *["external"] * 2,
    ]
    assert re.findall(r"set_lo_export_enabled\((\w+)", code) == ["True", *["False"] * 3]
    assert "set_command_time" in code and "A:0 A:1 B:0 B:1" in code


LESSON = """
until(lambda: tap.nitems_read(0) > 100000)
antenna, textbook, paper = graph.sinr.db
assert antenna < -18 and textbook < -3 and paper > 13, graph.sinr.db
graph.set_error(0.0)
until(lambda: graph.sinr.db[1] > 12)
"""
SLIDERS = """
graph.set_jammer_1(-20.0)
widget = graph.pattern.widget
until(lambda: widget.view and -20 in np.round(np.array(widget.view.interferers) / 5) * 5)
graph.set_method("sdp")
graph.set_look(5.0)
until(lambda: "sdp" in widget.view.caption and widget.view.sector == (-5, 15))
"""


@pytest.mark.parametrize(
    ("name", "output", "more"),
    [
        ("first_beam", "beam", SLIDERS),
        ("three_blocks", "apply", LESSON),
        ("calibrated_recording", "beam", ""),
    ],
    ids=lambda value: value.split("\n")[0][:20],
)
def test_they_give_clean_qpsk(compiled, name, output, more):
    finish(launch(compiled, f"rbsdp_{name}", FOUR_POINTS + more, TAP.format(output)))


def test_the_fm_receiver_records_a_clean_tune(compiled):
    finish(
        launch(
            compiled,
            "rbsdp_fm_receiver",
            "until(lambda: graph.recorder.nitems_read(0) > 9000 and "
            "graph.pattern.widget.view)\ngraph.recorder.close()",
        )
    )
    audio = soundfile.read(compiled / "station.wav")[0][4500:7500]
    powers = abs(np.fft.rfft(audio * np.hanning(len(audio)))) ** 2
    assert powers[100:111].sum() > 0.99 * powers.sum()


@pytest.mark.parametrize(
    ("name", "before", "check"),
    [
        (
            "separate",
            TAP.format("sources"),
            "until(lambda: graph.sources.status())\nassert "
            "graph.sources.status()['source_outputs'].tolist() == [0, 1]",
        ),
        (
            "null_jammers",
            "",
            "until(lambda: graph.clean.status())\nassert graph.clean.status()['removed_db'] > 40",
        ),
    ],
    ids=range(2),
)
def test_the_other_wideband_examples(compiled, name, before, check):
    finish(launch(compiled, f"rbsdp_{name}", check, before))


# The output comes in bursts, and the receiver catches up after each.
COUNTS = """
sent, plain, ours = graph.sent_probe.level, graph.plain_probe.level, graph.beamed_probe.level
until(lambda: sent() > {0})
def counts():
    # Each only grows, so reading ours first can only count against us.
    return ours(), sent(), plain()
seen = []
until(lambda: seen.append(counts()) or seen[-1][0] > 0.98 * seen[-1][1] or seen[-1][1] > 4 * {0})
assert seen[-1][0] > 0.98 * seen[-1][1] and seen[-1][2] < seen[-1][0], seen[-1]
"""


@pytest.mark.parametrize(("name", "count"), [("ofdm_packets", 600), ("packets_all_around", 120)])
def test_98_percent_of_the_packets_arrive(compiled, name, count):
    finish(launch(compiled, f"rbsdp_{name}", COUNTS.format(count)))


def test_medium_wave_plays_a_clean_tune(compiled):
    check = """
until(lambda: graph.speaker.sink.nitems_read(0) > 30000)
sound = graph.speaker.sink.data()[24500:26500]
powers = abs(np.fft.rfft(sound * np.hanning(len(sound)))) ** 2
assert np.sort(powers)[-10:].sum() > 0.8 * powers.sum()
graph.set_one_antenna(True)
until(lambda: graph.combined.status()["bypass"])
"""
    finish(launch(compiled, "rbsdp_medium_wave", check))


def test_an_example_with_sound_runs_on_without_a_sound_card(compiled):
    (compiled / ".asoundrc").write_text("pcm.!default { type hw; card 99 }")
    check = "until(lambda: graph.speaker.sink.nitems_read(0) > 4000)"
    finish(launch(compiled, "rbsdp_medium_wave", check, has_sound=False))


def test_a_waterfall_marks_and_any_source_reaches_a_client(compiled):
    for name in "medium_wave", "two_channels":
        code = (compiled / f"rbsdp_{name}.py").read_text()
        assert code.count("'freq'), (self.combined, 'mark'))") == 2
    assert "(self.combined, 0), (self.dongle, 0)" in code


def test_two_machines(compiled):
    with socket.socket() as first, socket.socket() as second:
        first.bind(("127.0.0.1", 0))
        second.bind(("127.0.0.1", 0))
        out, back = (f"tcp://127.0.0.1:{each.getsockname()[1]}" for each in (first, second))
    addresses = {"covariance_address": out, "weights_address": back}
    solver = launch(compiled, "rbsdp_two_machines_solver", "time.sleep(60)", **addresses)
    try:
        finish(
            launch(
                compiled, "rbsdp_two_machines_radio", FOUR_POINTS, TAP.format("apply"), **addresses
            )
        )
    finally:
        solver.kill()
        solver.communicate()


def test_the_numpy_script():
    out = subprocess.check_output([sys.executable, ROOT / "examples/numpy_only.py"], text=True)
    level = {name: float(value) for name, value in re.findall(r"(\w+) +SINR +(\S+)", out)}
    assert level["auto"] > 18.5 > level["sdp"] > level["smi"]
