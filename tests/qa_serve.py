"""rtl_tcp, with real clients and rude ones, on loopback."""

import contextlib
import os
import socket
import struct
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, gr, rbsdp
from gnuradio.rbsdp.io.rtl_tcp import server as rtl_tcp
from gnuradio.rbsdp.io.rtl_tcp.playout import Playout

import fake_uhd
import sensors
from flowgraphs import wait_for
from heimdall_mock import Kraken
from scenes import db, noise

COMMAND = [sys.executable, "-m", "gnuradio.rbsdp"]
OSMOSDR = """
import sys, time, osmosdr
from gnuradio import blocks, gr
port, rate, frequency, path = sys.argv[1:]
graph, source = gr.top_block(), osmosdr.source(f"rtl_tcp=127.0.0.1:{port}")
source.set_sample_rate(float(rate))
source.set_center_freq(float(frequency))
graph.connect(source, blocks.head(8, 3 * int(rate)), blocks.file_sink(8, path))
graph.run()
"""


@contextlib.contextmanager
def serving(*words):
    """Gives the port, and a list that holds the printed lines afterwards."""
    words, lines = [*COMMAND, "serve", *map(str, words), "--port", "0"], []
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as command:
        try:
            first = command.stdout.readline()
            assert "127.0.0.1:" in first
            yield int(first.rsplit(":")[-1]), lines
            assert command.poll() is None
        finally:
            command.terminate()
            lines += command.communicate(timeout=20)[0].splitlines()


@contextlib.contextmanager
def client(port):
    connection = socket.create_connection(("127.0.0.1", port), 20)
    with connection, connection.makefile("rb") as stream:
        assert stream.read(12) == b"RTL0" + struct.pack(">II", 5, 29)
        yield connection, lambda count: from_bytes(stream.read(2 * count))


def from_bytes(data):
    return (np.frombuffer(data, "u1") - 127.5).view(complex)


def peak(x, rate):
    return np.fft.fftfreq(len(x), 1 / rate)[abs(np.fft.fft(x)).argmax()]


def test_rtl_433_decodes_a_jammed_recording(tmp_path):
    x, sent = sensors.air(0)
    x.T.tofile(tmp_path / "air.cf32")
    assert not sensors.decoded_from(x[0], tmp_path) & sent
    with serving(tmp_path / "air.cf32", "--channels", 5, "--sample-rate", 250e3) as (port, lines):
        got = sensors.decoded("-d", f"rtl_tcp:127.0.0.1:{port}", "-s", "250k", "-T", 6)
    assert sent <= got and any("over one antenna" in line for line in lines)


def test_osmosdr_retunes_a_kraken_and_sees_the_tone_at_two_rates(tmp_path):
    radio, path = Kraken(), tmp_path / "heard.cf32"
    with serving(radio.address) as (port, _):
        for rate, frequency in (1_024_000, 433_800_000), (250_000, 434_000_000):
            words = map(str, (port, rate, frequency, path))
            subprocess.run([sys.executable, "-c", OSMOSDR, *words], check=True, timeout=60)
            found = peak(np.fromfile(path, np.complex64)[-rate // 2 :], rate)
            assert radio.frequency == frequency
            assert found == pytest.approx(radio.TONE - frequency, abs=10)
    wait_for(lambda: radio.goodbyes == 1)


@pytest.fixture(scope="module")
def soapy_folder(tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("soapy"), os.path.dirname(__file__) + "/fake_soapy.cpp"
    words = ["c++", "-shared", "-fPIC", "-O1", source, "-lSoapySDR", "-o", folder / "fake.so"]
    subprocess.run(words, check=True)
    return folder


@pytest.mark.xdist_group("soapy")
class TestSoapy:
    @pytest.fixture(autouse=True)
    def only_the_fake_driver(self, soapy_folder, monkeypatch, tmp_path):
        monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(soapy_folder))
        monkeypatch.setenv("SOAPY_SDR_ROOT", str(tmp_path))
        monkeypatch.chdir(tmp_path)

    def record(self, device):
        words = ["record", f"soapy:{device}", "--seconds", "0.4", "--output", "air.sigmf-meta"]
        return subprocess.run([*COMMAND, *words], capture_output=True, text=True, timeout=60)

    def test_it_is_recorded_in_step_through_an_overflow(self):
        assert "overflows: 1" in self.record("driver=fake").stdout
        x = rbsdp.open_recording("air.sigmf-meta").read()
        assert x.shape == (2, 100000) and peak(x[0, :9000], 250e3) == pytest.approx(50e3, abs=30)
        assert np.angle(np.vdot(x[0, -9000:], x[1, -9000:])) == pytest.approx(1, abs=0.02)

    def test_it_is_served_and_retuned(self):
        with serving("soapy:driver=fake") as (port, _), client(port) as (connection, read):
            connection.sendall(struct.pack(">BI", 1, 100_070_000))
            assert peak(read(500000)[-50000:], 250e3) == pytest.approx(-20e3, abs=10)

    @pytest.mark.parametrize(
        ("device", "cause"), [("driver=fake,channels=1", "channel"), ("driver=none", "driver")]
    )
    def test_a_wrong_device_is_explained(self, device, cause):
        done = self.record(device)
        assert done.returncode == 1 and cause in done.stderr and "Traceback" not in done.stderr


class TestUhd:
    @pytest.fixture(autouse=True)
    def only_the_fake_module(self, monkeypatch, tmp_path):
        monkeypatch.setitem(sys.modules, "uhd", fake_uhd)
        monkeypatch.chdir(tmp_path)

    def test_it_is_tuned_recorded_in_step_and_stopped(self, rbsdp_command):
        words = "--sample-rate 250e3 --frequency 100.02e6 --seconds 0.3 --output air.sigmf-meta"
        status, printed, _ = rbsdp_command("record", "uhd:type=b200", *words.split())
        x = rbsdp.open_recording("air.sigmf-meta").read()
        assert status == 0 and "overflows: 1" in printed and x.shape == (2, 75000)
        assert peak(x[0, -9000:], 250e3) == pytest.approx(30e3, abs=30)
        assert np.angle(np.vdot(x[0], x[1])) == pytest.approx(1, abs=0.01)
        assert fake_uhd.MultiUSRP.made[-1].commands == list(fake_uhd.Mode)

    @pytest.mark.parametrize(("device", "cause"), [("single", "channel"), ("absent", "No devices")])
    def test_a_wrong_device_is_explained(self, rbsdp_command, device, cause):
        status, _, error = rbsdp_command("scan", f"uhd:{device}", "--seconds", "1")
        assert status == 1 and cause in error

    def test_a_missing_driver_is_named(self, rbsdp_command, monkeypatch):
        monkeypatch.setitem(sys.modules, "uhd", None)
        assert "python3-uhd" in rbsdp_command("scan", "uhd:", "--seconds", "1")[2]


@contextlib.contextmanager
def sink_of_a_tone():
    graph, sink, store = gr.top_block(), rbsdp.rtl_tcp_sink(1e5, 0), blocks.message_debug()
    tone = analog.sig_source_c(1e5, analog.GR_COS_WAVE, 5000, 1)
    both = blocks.add_cc()
    graph.connect(tone, both, blocks.throttle(8, 1e5), sink)
    graph.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 0.3), (both, 1))
    graph.msg_connect(sink, "command", store, "store")
    graph.start()
    try:
        yield (
            sink,
            lambda: [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())],
        )
    finally:
        graph.stop()
        graph.wait()


def test_the_block_resamples_and_passes_commands_on_even_in_halves():
    with sink_of_a_tone() as (sink, messages), client(sink.port) as (connection, read):
        data = struct.pack(">" + 4 * "BI", 2, 48000, 1, 7_100_000, 4, 297, 99, 0)
        connection.sendall(data[:7])
        time.sleep(0.05)
        connection.sendall(data[7:])
        assert peak(read(48000)[-12000:], 48000) == pytest.approx(5000, abs=5)
        assert messages() == [{"freq": 7.1e6}, {"gain": 29.7}]


def test_rude_clients_do_not_end_the_server():
    with sink_of_a_tone() as (sink, _):
        with client(sink.port) as (connection, read):
            for rate in 0, 2**32 - 1:
                connection.sendall(struct.pack(">BI", 2, rate))
                read(5000)
            with socket.create_connection(("127.0.0.1", sink.port), 20) as second:
                assert second.recv(12) == b""
            assert peak(read(60000)[-20000:], 1e5) == pytest.approx(5000, abs=5)
            connection.sendall(b"\1\0")
        wait_for(lambda: not sink.status()["client"])
        with client(sink.port) as (_, read):
            assert len(read(1000)) == 1000


def test_a_client_that_stops_reading_costs_bounded_memory_and_gives_way(monkeypatch):
    monkeypatch.setattr(rtl_tcp, "STALE_SECONDS", 0.1)
    with contextlib.closing(rtl_tcp.Server(1e7, "127.0.0.1", 0, print, print)) as server:
        server.start()
        with client(server.port):
            wait_for(lambda: server.lost_bytes)
            for _ in range(30):
                server.write(np.ones(10**6, np.complex64))
            assert server.playout.queued <= 2**24
            time.sleep(0.5)
            with client(server.port) as (_, read):
                assert len(read(1000)) == 1000


def test_a_port_in_use_is_named():
    first = rbsdp.rtl_tcp_sink(1e5, 0)
    with pytest.raises(ValueError, match=f"port {first.port}: Address already in use"):
        rbsdp.rtl_tcp_sink(1e5, first.port)


@pytest.mark.parametrize("level", [1e-6, 1, 1e4])
def test_bursts_leave_evenly_holes_are_noise_and_the_level_ignores_signals(level):
    playout, rng, ticks = Playout(1e5), np.random.default_rng(0), []
    for tick in range(400):
        if tick % 10 == 0 and not 200 <= tick < 260:
            tone = 8 * (100 <= tick < 150) * 1j ** np.arange(10000)
            playout.write(level * (noise(rng, 10000) + tone))
        ticks.append(from_bytes(playout.advance(0.01)))
    assert all(990 <= len(each) <= 1010 for each in ticks[30:])
    floors = [
        db(np.median(abs(np.fft.fft(each * np.hanning(len(each)))) ** 2)) for each in ticks[30:]
    ]
    assert np.ptp(floors) < 3 and np.std(ticks[60]) > 2
    assert playout.filled > 30000 and not playout.dropped and not playout.leveller.clipped


def test_clipping_is_counted():
    playout, rng = Playout(1e5), np.random.default_rng(0)
    playout.write(noise(rng, 100000) + 1000 * (np.arange(100000) > 60000))
    for _ in range(100):
        playout.advance(0.01)
    assert playout.leveller.clipped
