"""Heimdall's two servers, on free loopback ports."""

import itertools
import json
import select
import socket
import struct
import threading
import time
from contextlib import suppress

import numpy as np

HEADER = struct.Struct("<II16sIII4xQQQI4xQIIQIII32IIIII192II")


def header(
    index=0,
    channels=3,
    length=100,
    kind=0,
    frequency=10**8,
    overdrive=0,
    sync=(1, 1, 6, 0),
    version=7,
    word=0x2BF7B95A,
):
    timing = 2400000, 1200000, length, 1700000000250, index, index, 0
    return HEADER.pack(
        word,
        kind,
        b"mock",
        0,
        channels,
        0,
        frequency,
        *timing,
        3,
        32,
        overdrive,
        *[0] * 32,
        *sync,
        *[0] * 192,
        version,
    )


def samples(index, channels=3, length=100):
    return (index * 1000 + np.arange(length) + 1j * np.arange(channels)[:, None]).astype(
        np.complex64
    )


def frame(index, channels=3, length=100, **fields):
    return header(index, channels, length, **fields) + samples(index, channels, length).tobytes()


class Server:
    """Each connection gets the next list of replies, one a request. The last one stays open.

    Like the real server, it sends a header and its payload apart, `pause` seconds later, and is
    `dead` if the client closes with a request outstanding. Until `listen`, it refuses connections.
    A connection begins with `stale` old frames.
    """

    def __init__(self, *sessions, pause=0, stale=2):
        self.socket, self.requests = socket.socket(), []
        self.sessions = [[frame(900 + n) for n in range(stale)] + each for each in sessions]
        self.socket.bind(("127.0.0.1", 0))
        self.port, self.pause, self.dead = self.socket.getsockname()[1], pause, False

    def listen(self):
        self.socket.listen()
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def _serve(self):
        while self.sessions and not self.dead:
            with self.socket.accept()[0] as connection, suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._converse(connection, self.sessions.pop(0))

    def _converse(self, connection, replies):
        for reply in replies:
            self.requests.append(connection.recv(128))
            if self.requests[-1] in (b"q", b""):
                return
            self.dead = True
            connection.sendall(reply[: HEADER.size])
            if len(reply) > HEADER.size and select.select([connection], [], [], self.pause)[0]:
                return
            for first in range(HEADER.size, len(reply), 333):
                connection.sendall(reply[first : first + 333])
            self.dead = False
        while not self.sessions and (request := connection.recv(128)):
            self.requests.append(request)


class Kraken:
    """A whole radio in real time, with both its ports. It hears noise, and a tone at `TONE` Hz.

    It starts at 700 MHz, and a retune takes effect `lag` frames later, or never with None.
    """

    TONE, RATE, LENGTH = 433_950_000, 1_200_000, 24000
    is_unplugged = False

    def __init__(self, channels=3, lag=3):
        self.channels, self.lag, self.frequency, self.gains = channels, lag, 700_000_000, None
        self.frames, self.goodbyes, self.dead, self._due = 0, 0, False, None
        self.port, self.control_port = self._open(self._stream), self._open(self._control)
        self.address = f"heimdall://127.0.0.1:{self.port}?control={self.control_port}"

    def _open(self, converse):
        listener = socket.create_server(("127.0.0.1", 0))

        def serve():
            with listener:
                while not self.is_unplugged:
                    with listener.accept()[0] as connection, suppress(OSError):
                        converse(connection)

        threading.Thread(target=serve, daemon=True).start()
        return listener.getsockname()[1]

    def unplug(self):
        self.is_unplugged = True

    def _tune(self, hertz):
        self._due = None if self.lag is None else (self.frames + self.lag, hertz)

    def _next_samples(self):
        if self._due and self.frames >= self._due[0]:
            self.frequency, self._due = self._due[1], None
        rng, offset = np.random.default_rng(self.frames), (self.TONE - self.frequency) / self.RATE
        x = rng.standard_normal((self.channels, 2 * self.LENGTH), np.float32).view(np.complex64)
        turns = offset * (self.frames * self.LENGTH + np.arange(self.LENGTH))
        x += (abs(offset) < 0.5) * np.exp(2j * np.pi * turns + 1j * np.c_[: self.channels])
        self.frames += 1
        return x / np.float32(20)

    def _clock(self):
        start = time.monotonic()
        for n in itertools.count():
            time.sleep(max(start + n * self.LENGTH / self.RATE - time.monotonic(), 0))
            yield

    def _stream(self, connection):
        self.dead = True
        for _ in self._clock():
            if (request := connection.recv(128)) in (b"q", b""):
                self.dead, self.goodbyes = not request, self.goodbyes + bool(request)
                return
            x = self._next_samples()
            head = header(self.frames, *x.shape, frequency=self.frequency)
            connection.sendall(head + x.tobytes())

    def _control(self, connection):
        while (request := connection.recv(128, socket.MSG_WAITALL))[:4] not in (b"EXIT", b""):
            if request.startswith(b"FREQ"):
                self._tune(struct.unpack_from("<Q", request, 4)[0])
            if request.startswith(b"GAIN"):
                self.gains = struct.unpack_from(f"<{self.channels}I", request, 4)
            connection.sendall(b"FNSD".ljust(128, b"\0"))


class Suite(Kraken):
    """The KrakenSDR Suite's server. Every fourth packet is of its noise source, at full scale."""

    RATE, LENGTH = 2_400_000, 16384
    state = 4

    def _stream(self, connection):
        for _ in self._clock():
            if self.is_unplugged:
                return
            x, calibrating = self._next_samples(), self.frames % 4 == 0
            data = (x.view(np.float32) * 128 + 128.5).astype("u1") | np.uint8(255 * calibrating)
            fields = struct.pack(">7I", *x.shape, self.state, calibrating, 0, 0, 0)
            tuners = struct.pack("<2f", self.frequency, 20) * self.channels
            connection.sendall(b"MCHQ" + fields + tuners + data.tobytes())

    def _control(self, connection):
        def say(**line):
            connection.sendall(json.dumps(line).encode() + b"\n")

        say(settings={"center_freq": self.frequency, "sample_rate": self.RATE})
        for command in map(json.loads, connection.makefile()):
            if command.get("frequency", 0) > 1766e6:
                say(status="error", message="Frequency out of range (24-1766 MHz)")
            elif command["command"] == "set_frequency":
                self._tune(command["frequency"])
            else:
                self.gains = command["gain"]
