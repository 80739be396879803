"""Heimdall's two servers, on free loopback ports."""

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

    Until `listen`, the port is held but refuses connections.
    """

    def __init__(self, *sessions):
        self.socket, self.sessions, self.requests = socket.socket(), list(sessions), []
        self.socket.bind(("127.0.0.1", 0))
        self.port = self.socket.getsockname()[1]

    def listen(self):
        self.socket.listen()
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def _serve(self):
        while self.sessions:
            with self.socket.accept()[0] as connection, suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for reply in self.sessions.pop(0):
                    self.requests.append(connection.recv(128))
                    for first in range(0, len(reply), 333):
                        connection.sendall(reply[first : first + 333])
                while not self.sessions and (request := connection.recv(128)):
                    self.requests.append(request)
