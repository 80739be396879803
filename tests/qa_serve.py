"""rtl_tcp, with real clients and rude ones, on loopback."""

import contextlib
import socket
import struct
import subprocess
import sys
import time

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, gr, rbsdp
from gnuradio.rbsdp.io.levelling import Leveller
from gnuradio.rbsdp.io.serving.client import Band
from gnuradio.rbsdp.io.serving.playout import Playout
from gnuradio.rbsdp.io.serving.server import Server

import sensors
from flowgraphs import wait_for
from heimdall_mock import Kraken, Suite
from listeners import COMMAND, client, from_bytes, peak, serving
from scenes import db, noise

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


@contextlib.contextmanager
def bare_server(rate, **keywords):
    with contextlib.closing(Server(Band(rate, print, print, **keywords))) as server:
        port = server.listen("rtl_tcp", "127.0.0.1", 0)
        server.start()
        yield server, port


@pytest.mark.parametrize("rate", [1e5, 1e7])
def test_a_client_that_stops_reading_costs_bounded_memory_and_gives_way(rate):
    with bare_server(rate) as (server, port), client(port):
        wait_for(lambda: server.clients)
        for _ in range(30):
            server.write(np.ones(10**6, np.complex64))
        assert server.clients[0].playout.queued <= 2**24
        wait_for(lambda: server.clients[0].is_stale, 10)
        with client(port) as (_, read):
            assert len(read(1000)) == 1000


def test_a_client_can_reconnect_at_once():
    with bare_server(1e5) as (_, port):
        for _ in range(30):
            with client(port) as (connection, read):
                read(1)
                connection.sendall(struct.pack(">BI", 1, 10**8))


def test_after_a_retune_no_sample_of_the_old_channel_is_sent():
    with bare_server(1e5, centre=1e8) as (server, port), client(port) as (connection, read):
        server.band.retune_seconds, tone = 60, 1j ** np.arange(150000)
        wait_for(lambda: server.clients)
        server.write(tone)
        wait_for(lambda: peak(read(1000), 1e5) == 25e3)
        connection.sendall(struct.pack(">BI", 1, 101_000_000))
        wait_for(lambda: server.band.stale_until and not server.queued)
        server.write(tone)
        assert not server.queued
        server.retuned(101e6)
        server.write(tone.conj())
        wait_for(lambda: peak(read(1000), 1e5) == -25e3)


def tone_file(path, seconds=1.0, rate=240e3):
    count = int(seconds * rate)
    x = noise(np.random.default_rng(0), 2, count) + 3 * np.exp(2j * np.pi * np.arange(count) / 16)
    x.T.astype(np.complex64).tofile(path)
    return path, "--channels", 2, "--sample-rate", rate


def test_a_recording_is_tuned_within_its_band_and_its_far_edge_does_not_show(tmp_path):
    with (
        serving(*tone_file(tmp_path / "x.cf32"), "--frequency", 7.1e6) as (port, lines),
        client(port) as (connection, read),
    ):
        connection.sendall(struct.pack(">BI", 1, 7_160_000))
        wait_for(lambda: abs(peak(read(24000), 240e3) + 45e3) < 20)
        powers = abs(np.fft.fftshift(np.fft.fft(read(24000)))) ** 2
    assert db(np.median(powers[:16000]) / np.median(powers[19000:23000])) > 15
    assert "--cancel noise" in "".join(lines)


def test_the_end_of_a_pipe_reaches_the_client(tmp_path):
    path, *words = tone_file(tmp_path / "x.cf32", 1.5)
    words = [*COMMAND, "serve", "-", *map(str, words), "--port", "0", "--no-console"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as command:
        with client(int(command.stdout.readline().rsplit(b":")[-1])) as (_, read):
            command.stdin.write(path.read_bytes())
            command.stdin.close()
            y = read(10**8)
        assert command.wait(20) == 0
    powers = abs(np.fft.fft(y[: len(y) // 1024 * 1024].reshape(-1, 1024))) ** 2
    assert 1024 * np.sum(powers[:, 64] > 100 * np.median(powers, axis=1)) > 0.98 * 360000


def test_the_status_line_says_when_we_are_too_slow(tmp_path):
    with (
        serving(*tone_file(tmp_path / "x.cf32", 4e-3, 1e8)) as (port, lines),
        client(port) as (connection, _),
    ):
        connection.sendall(struct.pack(">BI", 2, 48000))
        wait_for(lambda: any("too slow" in line for line in lines), 60)
    assert not next(line for line in lines if "too slow" in line).endswith("ok")


def test_the_status_line_says_when_the_radio_calibrates_or_is_gone_and_gives_its_gain():
    radio = Suite(channels=2)
    with serving(radio.address, "--bandwidth", 1e5) as (port, lines), client(port):
        wait_for(lambda: any("radio at 20.0 dB" in line for line in lines))
        radio.state = 2
        wait_for(lambda: any("filler as the radio is calibrating" in line for line in lines), 40)
        radio.unplug()
        wait_for(lambda: any("filler as the radio is gone" in line for line in lines), 40)


def test_a_port_in_use_is_named():
    first = rbsdp.rtl_tcp_sink(1e5, 0)
    with pytest.raises(ValueError, match=f"port {first.port}: Address already in use; .*such as"):
        rbsdp.rtl_tcp_sink(1e5, first.port)


@pytest.mark.parametrize("level", [1e-6, 1, 1e4])
def test_bursts_leave_evenly_holes_are_noise_and_the_level_ignores_signals(level):
    playout, leveller, rng, ticks = Playout(1e5), Leveller("u1"), np.random.default_rng(0), []
    for tick in range(400):
        if tick % 10 == 0 and not 200 <= tick < 260:
            tone = 8 * (100 <= tick < 150) * 1j ** np.arange(10000)
            playout.write(level * (noise(rng, 10000) + tone))
        samples, is_real = playout.advance(0.01)
        if is_real:
            leveller.follow(samples, 0.01)
        ticks.append(from_bytes(leveller.convert(samples)))
    assert all(990 <= len(each) <= 1010 for each in ticks[30:])
    floors = [
        db(np.median(abs(np.fft.fft(each * np.hanning(len(each)))) ** 2)) for each in ticks[30:]
    ]
    assert np.ptp(floors) < 3 and np.std(ticks[60]) > 2
    assert playout.missed > 30000 and not playout.dropped and not leveller.clipped
