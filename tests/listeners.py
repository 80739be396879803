"""`rbsdp serve` in a process of its own, and its clients, on loopback."""

import contextlib
import socket
import struct
import subprocess
import sys
import threading

import numpy as np

COMMAND = [sys.executable, "-m", "gnuradio.rbsdp"]


@contextlib.contextmanager
def serving(*words):
    """Gives the rtl_tcp port, and a list that gathers the later lines."""
    words, lines = [*COMMAND, "serve", "--port", "0", "--console-port", "0", *map(str, words)], []
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as command:

        def gather():
            for line in command.stdout:
                lines.append(line.strip())

        reader = threading.Thread(target=gather)
        try:
            first = command.stdout.readline()
            reader.start()
            assert "127.0.0.1:" in first
            yield int(first.rsplit(":")[-1]), lines
            assert command.poll() is None
        finally:
            command.terminate()
            reader.join(20)
            command.kill()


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
