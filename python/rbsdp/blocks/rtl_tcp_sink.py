"""One stream to SDR++, GQRX, rtl_433 or any other client of rtl_tcp."""

from __future__ import annotations

import time
import weakref
from typing import Any

import numpy as np
import pmt

from ..io.rtl_tcp.server import Server
from .base import Block
from .control import weakly

COMMAND = pmt.intern("command")
WARNING_SECONDS = 5.0


class rtl_tcp_sink(Block):
    """Serves its input as an RTL-SDR dongle. The protocol has no authentication.

    sample_rate: of the input, in Hz. The client gets the rate that it asks for.
    port: where it listens; 0 takes a free one, which `port` then gives.
    host: the address to listen on. The default admits only this machine.

    The client's frequency and gain leave the `command` port, as {"freq": Hz} and {"gain": dB}.
    """

    def __init__(self, sample_rate: float, port: int = 1234, host: str = "127.0.0.1") -> None:
        super().__init__([1], [])
        self._server = Server(sample_rate, host, port, weakly(self._publish), self.log.warn)
        weakref.finalize(self, self._server.close)
        self.port, self._clipped, self._warned = self._server.port, 0, -np.inf
        self.message_port_register_out(COMMAND)

    def _publish(self, key: str, value: float) -> None:
        self.message_port_pub(COMMAND, pmt.to_pmt({key: value}))

    def status(self) -> dict[str, Any]:
        """The `client` and its `sample_rate`, and counts of values `clipped` and samples `filled`
        with noise.
        """
        playout = self._server.playout
        counts = {"clipped": playout.leveller.clipped, "filled": playout.filled}
        return {"client": self._server.client or "", "sample_rate": playout.rate, **counts}

    def start(self) -> bool:
        self._server.start()
        return super().start()

    def stop(self) -> bool:
        self._server.stop()
        return super().stop()

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        playout, samples = self._server.playout, inputs[0]
        # The clock empties the queue whatever the client does, so only a file is ever held back.
        if self._server.client and playout.queued > 0.75 * playout.capacity:
            time.sleep(0.01)
            return 0
        samples = samples[: playout.capacity // 4]
        self._server.write(samples)
        self.consume_each(len(samples))
        if (
            playout.leveller.clipped > self._clipped
            and time.monotonic() > self._warned + WARNING_SECONDS
        ):
            self._clipped, self._warned = playout.leveller.clipped, time.monotonic()
            self.log.warn("clipping: a signal is too far over the noise for eight bits")
        return 0
