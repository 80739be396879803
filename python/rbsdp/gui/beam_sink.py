"""The live display of a beamformer's status."""

from __future__ import annotations

from typing import Any

import pmt
from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QApplication

from ..blocks.base import PythonBlock
from ..blocks.control import STATUS, forgiving
from ..core import checks
from ..core.geometry.array import Array, require_array
from .beam_widget import BeamWidget
from .spectra import Spectra
from .view import View, WrongArray


class beam_sink(PythonBlock):
    """Shows the beam pattern and the spatial spectrum in `widget`.

    For a wideband beamformer it adds a picture of direction against frequency. For a combiner it
    shows the spectrum before and after.

    It has no stream port, and keeps only the newest message, so nothing ever waits for it.

    array: the beamformer's `Array`. A combiner needs none.
    title: the text above the plot.
    polar: whether to draw the array from above, or on Cartesian axes.
    update_time: the seconds between redraws.
    """

    def __init__(
        self,
        array: Array | None = None,
        title: str = "",
        polar: bool = False,
        update_time: float = 0.1,
    ) -> None:
        super().__init__([], [])
        if QApplication.instance() is None:
            raise ValueError(
                "beam_sink needs a QApplication; in GRC, set Generate Options to QT GUI"
            )
        self._array, self._trouble = None if array is None else require_array(array), ""
        self._newest = self._shown = None
        self.widget = BeamWidget(str(title), checks.flag("polar", polar))
        self.message_port_register_in(STATUS)
        self.set_msg_handler(STATUS, self.handle_status)
        self._timer = QTimer(self.widget)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(round(1000 * checks.number("update_time", update_time, 0.01, 60)))

    def qwidget(self) -> BeamWidget:
        return self.widget

    @forgiving
    def set_polar(self, polar: bool) -> None:
        self.widget.polar = checks.flag("polar", polar)
        self._shown = None

    def handle_status(self, message: Any) -> None:
        self._newest = message

    def _view(self, status: dict[str, Any]) -> View | Spectra | None:
        if status["method"] == "combiner":
            return Spectra(status) if "spectrum_after_db" in status else None
        if self._array is None:
            raise WrongArray("this sink needs the beamformer's array")
        return View(self._array, status)

    def refresh(self) -> None:
        message = self._newest
        if message is self._shown:
            return
        self._shown = message
        try:
            status = pmt.to_python(message)
            if "error" in status:
                self.widget.trouble = f"stopped by {status['error']}"
            else:
                self.widget.view = self._view(status)
                self.widget.trouble = ""
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            self.widget.trouble = (
                str(error) if isinstance(error, WrongArray) else "this is no beamformer's status"
            )
            if repr(error) != self._trouble:
                self.log.warn(
                    f"ignored: this is not the status of a beamformer on the same array: {error!r}"
                )
            self._trouble = repr(error)
        self.widget.update()
