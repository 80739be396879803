import contextlib
import json
import signal
import struct
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import gr, rbsdp
from gnuradio.rbsdp.io.heimdall import client as heimdall_client
from gnuradio.rbsdp.io.heimdall import link, protocol
from gnuradio.rbsdp.io.heimdall.client import DataLink
from hypothesis import given
from hypothesis import strategies as st

from flowgraphs import collect, data, tags_of, wait_for
from heimdall_mock import Kraken, Server, Suite, frame, header, samples


@pytest.fixture(autouse=True)
def short_patience(monkeypatch):
    monkeypatch.setattr(link, "OVERDUE_SECONDS", 1.0)


@contextlib.contextmanager
def receiving(server, control=None, **keywords):
    control = control or Server()
    graph, block = (
        gr.top_block(),
        rbsdp.heimdall_source(3, port=server.port, control_port=control.port, **keywords),
    )
    sinks = collect(graph, block, 3)
    graph.start()
    try:
        yield block, sinks
    finally:
        stopper = threading.Thread(target=lambda: (graph.stop(), graph.wait()), daemon=True)
        stopper.start()
        stopper.join(10)
        assert not stopper.is_alive()
    wait_for(lambda: not any(thread.name == "heimdall" for thread in threading.enumerate()))


@contextlib.contextmanager
def warnings_of(server):
    told = []
    client = DataLink("127.0.0.1", [server.port], 3, told.append)
    client.start()
    try:
        yield client, told
    finally:
        client.stop()


def test_only_synchronised_data_passes_and_is_tagged():
    rejected = [
        frame(2, kind=3),
        header(3, length=0, kind=1),
        frame(4, sync=(1, 0, 6, 0)),
        frame(5, sync=(1, 1, 6, 1)),
        frame(6, sync=(1, 1, 2, 0)),
    ]
    server = Server(
        [
            frame(0),
            frame(1, overdrive=5),
            *rejected,
            frame(7),
            frame(8, frequency=2 * 10**8),
            frame(11, frequency=2 * 10**8),
        ]
    ).listen()
    with receiving(server) as (_, sinks):
        wait_for(lambda: all(sink.nitems_read(0) == 500 for sink in sinks))
    np.testing.assert_array_equal(data(sinks), np.hstack([samples(n) for n in (0, 1, 7, 8, 11)]))
    assert server.requests[:3] == [b"streaming", b"IQDownload", b"IQDownload"]
    found = tags_of(sinks[2])
    assert found[2] == (0, "rx_time", (1700000000, pytest.approx(0.25 - 99 / 1.2e6, abs=1e-9)))
    assert [row for row in found if row[1] != "rx_time"] == [
        (0, "rx_freq", 1e8), (0, "rx_rate", 1.2e6), (100, "overdrive", 5),
        (200, "gap", True), (300, "rx_freq", 2e8), (400, "gap", True),
    ]  # fmt: skip


def test_it_reconnects_drops_a_torn_frame_and_stops_in_the_middle_of_one():
    big = {"length": 150000}
    server = Server(
        [frame(0), frame(1)[:1500]], [b"nonsense" * 128], [frame(1, **big), frame(2)[:1100]]
    ).listen()
    with receiving(server) as (_, sinks):
        wait_for(lambda: all(sink.nitems_read(0) == 150100 for sink in sinks))
    np.testing.assert_array_equal(data(sinks), np.hstack([samples(0), samples(1, **big)]))
    assert (100, "gap", True) in tags_of(sinks[0])


def test_a_refusal_is_explained_once_and_the_back_off_is_bounded(monkeypatch):
    monkeypatch.setattr(link, "LAST_RETRY_SECONDS", 0.2)
    server, pauses = Server([frame(0)]), []
    with warnings_of(server) as (client, told):
        wait = client.stopping.wait
        monkeypatch.setattr(
            client.stopping, "wait", lambda pause: (pauses.append(pause), wait(0.001))
        )
        wait_for(lambda: len(pauses) > 10)
        server.listen()
        assert client.frames.get(timeout=10).header.sequence == 0
    assert len(told) == 1 and "out_data_iface_type = eth" in told[0] and max(pauses) == 0.2


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (header(length=2**32 - 1), "256 MiB"),
        (header(channels=33), "32 channels"),
        (frame(0, channels=5), "sends 5 channels"),
        (header(version=8), "version 8"),
    ],
    ids=range(4),
)
def test_a_wrong_header_is_refused(reply, cause):
    with warnings_of(Server([reply]).listen()) as (client, told):
        wait_for(lambda: told)
    assert cause in told[0] and client.frames.empty()


def test_stopping_finishes_the_frame_and_says_goodbye():
    server = Server([frame(n) for n in range(99)], pause=0.5).listen()
    with receiving(server):
        wait_for(lambda: len(server.requests) == 3)
    wait_for(lambda: server.requests[-1] == b"q")
    assert not server.dead


@pytest.mark.parametrize("reply", [frame(0, channels=5), frame(0, version=8)], ids=range(2))
def test_a_refused_frame_does_not_kill_the_server(reply):
    server = Server([reply], pause=0.02).listen()
    with warnings_of(server):
        wait_for(lambda: b"q" in server.requests)
    assert not server.dead


def test_a_silent_server_gets_a_warning_and_is_not_waited_for_long():
    with warnings_of(Server([], stale=0).listen()) as (client, told):
        wait_for(lambda: told)
    assert "another connected" in told[0] and not client._thread.is_alive()


def test_a_server_with_iq_calibration_off_is_accepted():
    with warnings_of(Server([frame(0, sync=(1, 0, 6, 0))]).listen()) as (client, told):
        assert client.frames.get(timeout=10).header.sequence == 0
    assert "IQ calibration is off" in told[0]


def test_the_time_is_that_of_a_frames_first_sample():
    time = protocol.parse_header(header(length=1200001)).start_time
    assert time == (1699999999, pytest.approx(0.25))


def test_a_frequency_that_would_crash_the_controller_is_refused():
    rbsdp.heimdall_source(frequency=2**32 - 1)
    with pytest.raises(ValueError, match="frequency"):
        rbsdp.heimdall_source(frequency=2**32)


def test_frequency_and_gain_control():
    control = Server([b"FNSD".ljust(128, b"\0")] * 4, stale=0).listen()
    with receiving(Server(), control, frequency=433.92e6, gain_db=20) as (block, _):
        wait_for(lambda: len(control.requests) == 3)
        block.set_frequency(-1)
        block.set_gain_db([0, 30, 49.6])
        wait_for(lambda: len(control.requests) == 4)
    wait_for(lambda: len(control.requests) == 5)
    gains = [b"GAIN" + struct.pack("<31I", *each) for each in ([197] * 31, [0, 297] + [496] * 29)]
    expected = [b"INIT", b"FREQ" + struct.pack("<Q", 433920000), *gains, b"EXIT"]
    assert control.requests == [each.ljust(128, b"\0") for each in expected]


@given(st.binary(min_size=100, max_size=100))
def test_no_header_gets_past_the_limits(middle):
    with contextlib.suppress(ValueError):
        assert protocol.parse_header(header()[:4] + middle + header()[104:]).payload_bytes <= 2**28


@pytest.mark.parametrize("kind", [Kraken, Suite])
def test_no_frame_passes_until_it_has_the_frequency_that_was_asked_for(kind):
    radio = kind(lag=8)
    with receiving(radio, SimpleNamespace(port=radio.control_port), frequency=433.92e6) as (
        _,
        sinks,
    ):
        wait_for(lambda: sinks[0].nitems_read(0) > 10**5)
    assert {row[2] for row in tags_of(sinks[0]) if row[1] == "rx_freq"} == {433.92e6}
    x = np.array(sinks[0].data())
    peak = np.fft.fftfreq(8192, 1 / radio.RATE)[abs(np.fft.fft(x[:8192])).argmax()]
    assert peak == pytest.approx(30e3, abs=300) and abs(x).max() < 0.5


def test_a_radio_that_never_retunes_gets_a_warning(monkeypatch):
    monkeypatch.setattr(heimdall_client, "TUNING_SECONDS", 0.2)
    told = []
    client = DataLink("127.0.0.1", [Kraken(lag=None).port], 3, told.append)
    client.frequency = 10**8
    client.start()
    wait_for(lambda: told)
    client.stop()
    assert "stays at 700000000 Hz" in told[0] and client.frames.empty()


def test_the_gain_for_four_channels_does_not_zero_the_fifth():
    gains = struct.unpack_from("<5I", protocol.gain_command(protocol.gain_steps([20] * 4, 4)), 4)
    assert gains == (197,) * 5


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGINT])
def test_a_command_that_is_ended_says_goodbye(number, tmp_path):
    radio = Kraken()
    words = [sys.executable, "-m", "gnuradio.rbsdp", "record", radio.address, "--output", "x.cf32"]
    with subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as command:
        wait_for(lambda: radio.frames > 8)
        command.send_signal(number)
        assert "Traceback" not in command.communicate(timeout=20)[1]
    wait_for(lambda: radio.goodbyes == 1)
    assert not radio.dead


@pytest.mark.parametrize("seconds", [0, 0.001, 0.01, 0.05])
def test_stopping_in_the_middle_of_connecting_is_clean(seconds):
    radio = Kraken()
    with receiving(radio):
        time.sleep(seconds)
    time.sleep(0.1)
    assert not radio.dead


def test_a_live_radio_is_scanned_and_recorded(rbsdp_command):
    words = Kraken().address, "--frequency", 433.92e6, "--seconds", 0.2
    status, output, _ = rbsdp_command("scan", *words, "--json")
    (source,) = json.loads(output)["sources"]
    assert status == 0 and source["low"] < 30e3 < source["high"]
    assert rbsdp_command("record", *words, "--output", "air.sigmf-meta")[0] == 0
    recording = rbsdp.open_recording("air.sigmf-meta")
    assert recording.read().shape == (3, 240000)
    assert (recording.frequency, recording.sample_rate) == (433.92e6, 1.2e6)
