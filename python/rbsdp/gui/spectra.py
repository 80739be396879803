"""A combiner's spectra, before and after."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from PyQt5.QtCore import QLineF, QPointF, QRectF
from PyQt5.QtGui import QColor, QPainter, QPolygonF

from .labels import label
from .view import INTERFERER, PATTERN, SPECTRUM, WANTED

FIGURES = {"gain_db": "gain {:.1f} dB", "floor_fall_db": "floor down {:.1f} dB"}


class Spectra:
    def __init__(self, status: dict[str, Any]) -> None:
        self.curves = {SPECTRUM: status["spectrum_before_db"], PATTERN: status["spectrum_after_db"]}
        self.marks = {INTERFERER: status["remove"], WANTED: status["keep"]}
        self.legend = {"one antenna": SPECTRUM, "combined": PATTERN}
        self.legend |= {k: c for k, c in zip(("removed", "kept"), self.marks) if len(self.marks[c])}
        self._rate = status.get("sample_rate")
        words = [text.format(status[key]) for key, text in FIGURES.items() if key in status]
        words += [f"combiner: {status['status']}", *["bypassed"] * status["bypass"]]
        self.caption = ",  ".join(words)

    def draw(self, painter: QPainter, area: QRectF) -> None:
        levels, line = np.concatenate(list(self.curves.values())), painter.fontMetrics().height()
        # Whole tens, so that the axis stands still.
        bottom = 10 * np.floor(np.quantile(levels, 0.2) / 10 - 0.5)
        top = max(10 * np.ceil(levels.max() / 10), bottom + 40)
        span, unit = (self._rate / 1e3, " kHz") if self._rate else (1.0, "")

        def x(share: Any) -> Any:
            return area.center().x() + area.width() * np.clip(share, -0.5, 0.5)

        def y(level: Any) -> Any:
            return area.bottom() - area.height() * np.clip((level - bottom) / (top - bottom), 0, 1)

        for level in np.arange(bottom, top + 1, 10 * np.ceil((top - bottom) / 70)):
            painter.setPen(QColor("#dddddd"))
            painter.drawLine(QLineF(area.left(), y(level), area.right(), y(level)))
            label(
                painter, QPointF(area.left() - 1.5 * line, y(level)), f"{level:.0f} dB", "#777777"
            )
        for tick in MaxNLocator(6, steps=[1, 2, 5]).tick_values(-span / 2, span / 2):
            if abs(tick) < span / 2:
                place = QPointF(x(tick / span), area.bottom() + 0.7 * line)
                label(painter, place, f"{round(tick, 6):g}{unit}")
        for colour, ends in self.marks.items():
            for low, high in x(np.reshape(ends, (-1, 2)) / (self._rate or 1)):
                shade = QColor(colour)
                shade.setAlphaF(0.2)
                painter.fillRect(QRectF(low, area.top(), high - low, area.height()), shade)
        for colour, curve in self.curves.items():
            places = x(np.arange(len(curve)) / len(curve) - 0.5)
            painter.setPen(QColor(colour))
            painter.drawPolyline(QPolygonF(list(map(QPointF, places.tolist(), y(curve).tolist()))))
