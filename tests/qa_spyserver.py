"""The SpyServer protocol, read as SDR++ reads it."""

import contextlib
import socket
import struct

import numpy as np
import pytest
from gnuradio import analog, blocks, gr, rbsdp
from gnuradio.rbsdp.io.serving.client import Band
from gnuradio.rbsdp.io.serving.server import Server

from flowgraphs import wait_for
from listeners import peak, serving
from scenes import db, noise

RATE, CENTRE = 192_000, 7_100_000


class Spy(contextlib.AbstractContextManager):
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), 20)
        self.stream, self.state = self.socket.makefile("rb"), None
        self.command(0, struct.pack("<I", 2 << 24 | 1700) + b"test")
        kind, _, body = self.message()
        self.device = struct.unpack("<12I", body)
        assert kind == 0 and self.message()[0] == 1

    def __exit__(self, *_):
        self.stream.close()
        self.socket.close()

    def command(self, kind, body):
        self.socket.sendall(struct.pack("<II", kind, len(body)) + body)

    def start(self, form, decimation, hertz):
        for setting in (
            (100, form),
            (102, decimation),
            (101, hertz),
            (0, 1),
            (2, 5),
            (103, 0),
            (1, 1),
        ):
            self.command(2, struct.pack("<II", *setting))

    def message(self):
        version, kind, stream, _, size = struct.unpack("<5I", self.stream.read(20))
        assert version >> 24 == 2 and 0 < size <= 2**20 and stream == (kind & 0xFFFF >= 100)
        body = self.stream.read(size)
        if kind == 1:
            self.state = struct.unpack("<9I", body)
        return kind & 0xFFFF, 10 ** ((kind >> 16) / 20), body

    def read(self, count):
        values = np.empty(0)
        while len(values) < 2 * count:
            kind, gain, body = self.message()
            if kind == 103:
                values = np.r_[values, np.frombuffer(body, "<f4") * gain]
            elif kind >= 100:
                form, zero, full = {100: ("u1", 128.0, 128), 101: ("<i2", 0.0, 32768)}[kind]
                values = np.r_[values, (np.frombuffer(body, form) - zero) / (full * gain)]
        return values.view(complex)[-count:]


@contextlib.contextmanager
def server_of(commands):
    band = Band(RATE, lambda *command: commands.append(command), print, CENTRE)
    with contextlib.closing(Server(band)) as server:
        port = server.listen("spyserver", "127.0.0.1", 0)
        server.start()
        yield server, port


def tone(hertz, size, seconds=1.5):
    return size * np.exp(2j * np.pi * hertz / RATE * np.arange(int(seconds * RATE)))


@pytest.mark.parametrize("form", [1, 2, 4])
def test_each_format_gives_the_true_level_decimated_and_tuned(form):
    with server_of(commands := []) as (server, port), Spy(port) as spy:
        spy.start(form, 3, CENTRE + 30_000)
        wait_for(lambda: server.queued is not None)
        server.write(tone(33e3, 0.01) + 1e-3 * noise(np.random.default_rng(0), int(1.5 * RATE)))
        wait_for(lambda: abs(peak(spy.read(2400), RATE / 8) - 3e3) < 11)
        assert np.mean(abs(spy.read(2400))) == pytest.approx(0.01, rel=0.03)
        assert spy.device[2] == RATE and commands == [("gain", 7.7)]
        spy.command(3, b"ping")
        wait_for(lambda: spy.message()[::2] == (2, b"ping"))


def test_the_first_client_tunes_the_radio_and_the_others_within_its_band():
    with server_of(commands := []) as (server, port), Spy(port) as first, Spy(port) as second:
        assert (first.state[0], second.state[0]) == (1, 0)
        assert second.state[5:7] == (CENTRE - RATE // 2, CENTRE + RATE // 2)
        second.start(2, 2, 14_050_000)
        first.start(2, 0, 14_000_000)
        wait_for(lambda: ("freq", 14e6) in commands and all(c.is_streaming for c in server.clients))
        server.retuned(14e6)
        server.write(tone(55e3, 0.1))
        wait_for(lambda: abs(peak(first.read(9600), RATE) - 55e3) < 21)
        wait_for(lambda: abs(peak(second.read(2400), RATE / 4) - 5e3) < 21)
        assert [each for each in commands if each[0] == "freq"] == [("freq", 14e6)]
        first.__exit__()
        wait_for(lambda: second.message() and second.state[0] == 1)


@pytest.mark.parametrize("junk", [b"GET / HTTP/1.1\r\n\r\n", struct.pack("<II", 0, 2**31)])
def test_junk_ends_that_connection_alone(junk):
    with server_of([]) as (_, port), Spy(port) as spy:
        with socket.create_connection(("127.0.0.1", port), 20) as rude:
            rude.sendall(junk)
            assert rude.recv(1) == b""
        spy.start(77, 2**32 - 1, 2**32 - 1)
        assert len(spy.read(100)) == 100


def test_a_signal_75_db_under_a_broadcaster_comes_through_serve(tmp_path):
    x = (
        tone(-48e3, 0.5, 2)
        + tone(12e3, 1e-4, 2)
        + 1e-4 * noise(np.random.default_rng(0), 2, 2 * RATE)
    )
    x.T.astype(np.complex64).tofile(tmp_path / "x.cf32")
    words = "--channels", 2, "--sample-rate", RATE, "--spyserver-port", 0
    with serving(tmp_path / "x.cf32", *words) as (_, lines):
        wait_for(lambda: lines)
        with Spy(int(lines[0].rsplit(":")[-1])) as spy:
            spy.start(2, 0, CENTRE)

            def is_heard():
                powers = abs(np.fft.fft(spy.read(9600) * np.hanning(9600))) ** 2
                return db(powers[600] / np.mean(powers[1000:3000])) > db(2 * 9600 / 1.5) - 2

            wait_for(is_heard, 40)


def test_the_block_serves_it_too():
    graph, sink = (
        gr.top_block(),
        rbsdp.rtl_tcp_sink(RATE, 0, protocol="spyserver", frequency=CENTRE),
    )
    graph.connect(
        analog.sig_source_c(RATE, analog.GR_COS_WAVE, 21e3, 0.1), blocks.throttle(8, RATE), sink
    )
    graph.start()
    try:
        with Spy(sink.port) as spy:
            spy.start(2, 4, CENTRE + 20_000)
            wait_for(lambda: abs(peak(spy.read(1200), RATE / 16) - 1e3) < 11)
    finally:
        graph.stop()
        graph.wait()
