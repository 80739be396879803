"""Heimdall's two servers, on free loopback ports."""

import select
import socket
import struct
import threading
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
    """

    def __init__(self, *sessions, pause=0):
        self.socket, self.sessions, self.requests = socket.socket(), list(sessions), []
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
