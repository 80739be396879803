"""One stream to SDR++, GQRX, rtl_433 or any other client of rtl_tcp or SpyServer."""

from __future__ import annotations

import time
import weakref
from typing import Any

import numpy as np
import pmt

from ..core import checks
from ..io.serving.client import Band
from ..io.serving.server import Server
from . import tags
from .base import PythonBlock
from .control import weakly

COMMAND = pmt.intern("command")
WARNING_SECONDS = 5.0
# With no `rx_freq` tags, the old frequency's samples are taken to last this long.
UNTAGGED_RETUNE_SECONDS = 0.15


class rtl_tcp_sink(PythonBlock):
    """Serves its input as an RTL-SDR dongle or a SpyServer. Neither has authentication.

    sample_rate: of the input, in Hz. A client gets the rate that it asks for.
    port: where it listens; 0 takes a free one, which `port` then gives.
    host: the address to listen on. The default admits only this machine.
    protocol: "rtl_tcp", or "spyserver" for more bits and several clients.
    level_db: a fixed gain before rounding; at 0, a value of 1 is full scale. None follows the
        input.
    frequency: the centre in Hz, until an `rx_freq` tag or a client changes it.

    The first client's frequency and gain leave the `command` port, as {"freq": Hz} and
    {"gain": dB}.
    """

    def __init__(
        self,
        sample_rate: float,
        port: int = 1234,
        host: str = "127.0.0.1",
        *,
        protocol: str = "rtl_tcp",
        level_db: float | None = None,
        frequency: float | None = None,
    ) -> None:
        super().__init__([1], [])
        centre = None if frequency is None else checks.number("frequency", frequency)
        band = Band(sample_rate, weakly(self._publish), self.log.warn, centre, level_db=level_db)
        band.retune_seconds, self._server = UNTAGGED_RETUNE_SECONDS, Server(band)
        weakref.finalize(self, self._server.close)
        self.port, self._warned = self._server.listen(protocol, host, port), -np.inf
        self._watch, self._clipped = tags.RetuneWatch(), 0
        self.message_port_register_out(COMMAND)

    def _publish(self, key: str, value: float) -> None:
        if key != "automatic_gain":
            self.message_port_pub(COMMAND, pmt.to_pmt({key: value}))
        if key == "freq" and self._watch.frequency is None:
            self._server.retuned(value)

    def status(self) -> dict[str, Any]:
        """The first `client` and its `sample_rate`, and its counts of values `clipped` and samples
        `filled` with noise.
        """
        for client in self._server.clients:
            playout, clipped = client.playout, client.leveller.clipped if client.leveller else 0
            counts = {"clipped": clipped, "filled": playout.filled}
            return {"client": client.address, "sample_rate": playout.rate, **counts}
        return {
            "client": "",
            "sample_rate": self._server.band.sample_rate,
            "clipped": 0,
            "filled": 0,
        }

    def start(self) -> bool:
        self._server.start()
        return super().start()

    def stop(self) -> bool:
        self._server.stop()
        return super().stop()

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        server = self._server
        capacity = min((each.playout.capacity for each in server.clients), default=2**24)
        # The clock empties the queue whatever the client does, so only a file is ever held back.
        if (server.queued or 0) * server.band.sample_rate > 0.75 * capacity:
            time.sleep(0.01)
            return 0
        retuned, count, _ = self._watch.scan(self, min(len(inputs[0]), capacity // 4))
        if retuned:
            server.band.retune_seconds = 0.5
            server.retuned(tags.hertz(self._watch.frequency))
        server.write(inputs[0][:count])
        self.consume_each(count)
        if time.monotonic() > self._warned + WARNING_SECONDS:
            self._warn()
        return 0

    def _warn(self) -> None:
        levellers = [each.leveller for each in self._server.clients if each.leveller]
        before, self._clipped = self._clipped, sum(each.clipped for each in levellers)
        if self._clipped > before:
            self.log.warn("clipping: the level is too high for the strongest signal")
        elif any(each.hides_noise for each in levellers):
            self.log.warn("weak signals are under the last bit; use the spyserver protocol")
        else:
            return
        self._warned = time.monotonic()
