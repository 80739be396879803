"""Both conversations with a KrakenSDR, whichever server it runs."""

from __future__ import annotations

import queue
import time
from collections.abc import Callable
from typing import Any

from ...core import checks
from . import protocol, suite
from .client import ControlLink, DataLink, Frame

DATA_PORT, CONTROL_PORT = 5000, 5001


class Radio:
    """Settings outlast a stop. `channels` is checked, if given. Where Heimdall's usual port is
    closed, the KrakenSDR Suite's is tried.
    """

    def __init__(
        self,
        host: str,
        port: int,
        control_port: int,
        channels: int | None,
        warn: Callable[[str], None],
    ) -> None:
        if not isinstance(host, str) or not host.strip():
            raise ValueError(f"host must be a name or an address, not {host!r}")
        self._host, self._port = host.strip(), checks.whole("port", port, 1, 65535)
        self._control_port = checks.whole("control_port", control_port, 1, 65535)
        self._channels, self._warn = channels, warn
        self._settings: dict[str, Any] = {}
        self._data: DataLink | None = None
        self._control: ControlLink | None = None

    @property
    def frames(self) -> queue.Queue[Frame]:
        assert self._data is not None
        return self._data.frames

    @property
    def is_suite(self) -> bool:
        return bool(self._data and self._data.is_suite)

    @property
    def has_answered(self) -> bool:
        return bool(self._data and self._data.has_answered)

    @property
    def trouble(self) -> str:
        """Why no frames come, if none do."""
        if not (self._data and self._data.is_connected):
            return "gone"
        return "calibrating" if self._data.is_calibrating else "silent"

    def suite_rate(self) -> float | None:
        """Waits for one of the Suite's status lines, which come twice a second."""
        assert self._data and self._control
        self._control.open()
        deadline = time.monotonic() + 1.5
        while not self._data.suite_rate and time.monotonic() < deadline:
            time.sleep(0.01)
        return self._data.suite_rate

    def tune(self, hertz: float) -> None:
        self._set("frequency", round(checks.number("frequency", hertz, 1e6, protocol.MAX_HERTZ)))

    def set_gain(self, gain_db: Any) -> None:
        self._set("gain", protocol.gain_steps(gain_db, self._channels))

    def _set(self, name: str, value: Any) -> None:
        self._settings[name] = value
        if self._data and name == "frequency":
            self._data.frequency = value
        if control := self._control:
            control.send(name, value)

    def start(self) -> None:
        ports = [self._port] + [suite.DATA_PORT] * (self._port == DATA_PORT)
        self._data = data = DataLink(self._host, ports, self._channels, self._warn)
        data.frequency = self._settings.get("frequency")
        data.start()
        moves = self._control_port == CONTROL_PORT
        self._control = ControlLink(
            self._host,
            self._control_port,
            suite.CONTROL_PORT if moves else self._control_port,
            data,
            self._warn,
        )
        for name, value in list(self._settings.items()):
            self._control.send(name, value)

    def stop(self) -> None:
        control, self._control = self._control, None
        if control and self._data:
            control.ask_to_stop()
            self._data.stop()
            control.stop()
