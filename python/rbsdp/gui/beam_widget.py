"""Draws a `View` with Qt, on Cartesian or polar axes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PyQt5.QtCore import QPointF, QRectF, QSize, Qt, QTimer
from PyQt5.QtGui import QColor, QPainter, QPen, QPolygonF
from PyQt5.QtWidgets import QScrollArea, QSizePolicy, QWidget

from .labels import azimuth_step, label
from .sky_plot import draw_sky
from .spectra import Spectra
from .view import CEILING_DB, FLOOR_DB, INTERFERER, LEGEND, WANTED, View

GRID = "#dddddd"
GRID_LEVELS_DB = range(0, FLOOR_DB, -20)
SPAN_DB = CEILING_DB - FLOOR_DB


class BeamWidget(QWidget):
    """On polar axes, azimuth 0 points up and rises to the left, as seen from above the array."""

    def __init__(self, title: str, polar: bool) -> None:
        super().__init__()
        self.title, self.polar = title, polar
        self.view: View | Spectra | None = None
        self.trouble = ""
        self.setMinimumSize(360, 240)
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)

    def sizeHint(self) -> QSize:
        return QSize(760, 340)

    def showEvent(self, event: Any) -> None:
        if not event.spontaneous():
            QTimer.singleShot(0, self._make_room)

    def _make_room(self) -> None:
        """GRC's window opens too small for two plots, and would cut one off."""
        window: Any = self.window()
        if (area := window.findChild(QScrollArea)) and (content := area.widget()):
            missing = content.minimumSizeHint() - area.maximumViewportSize()
            if max(missing.width(), missing.height()) > 0:
                wanted = window.size() + content.sizeHint() - area.maximumViewportSize()
                screen = window.screen().availableSize()
                window.resize(wanted.expandedTo(window.size()).boundedTo(screen))

    def paintEvent(self, event: Any) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.Antialiasing)
            painter.fillRect(self.rect(), QColor("white"))
            line = painter.fontMetrics().height()
            caption = self.trouble or (
                self.view.caption if self.view else "waiting for the status port"
            )
            heading = [self.title, caption] if self.title else [caption]
            for row, text in enumerate(heading):
                label(painter, QPointF(self.width() / 2, (row + 0.8) * line), text)
            if self.view:
                margins = 3 * line, (len(heading) + 0.8) * line, -1.5 * line, -3 * line
                area = QRectF(self.rect()).adjusted(*margins)
                if isinstance(self.view, Spectra):
                    self.view.draw(painter, area)
                    self._draw_legend(painter, self.view.legend)
                    return
                if self.view.sky:
                    draw_sky(
                        painter,
                        self.view.sky,
                        area.adjusted(area.width() / 2 + 2 * line, line, 0, 0),
                    )
                    area.setWidth(area.width() / 2 - 2 * line)
                _Plot(painter, self.view, area, self.polar).draw()
                self._draw_legend(painter, LEGEND)

    def _draw_legend(self, painter: QPainter, legend: dict[str, str]) -> None:
        height = self.height() - 0.8 * painter.fontMetrics().height()
        widths = [painter.fontMetrics().horizontalAdvance(name + "   ") for name in legend]
        left = (self.width() - sum(widths)) / 2
        for (name, colour), width in zip(legend.items(), widths):
            label(painter, QPointF(left + width / 2, height), name, colour)
            left += width


class _Plot:
    def __init__(self, painter: QPainter, view: View, area: QRectF, polar: bool) -> None:
        self.painter, self.view, self.area, self.polar = painter, view, area, polar
        self.line = painter.fontMetrics().height()
        turns = np.radians(view.azimuth)
        rim = np.c_[np.r_[0, -np.sin(turns)], np.r_[0, -np.cos(turns)]]
        room = np.array([area.width(), area.height() - self.line])
        self.radius = float(np.min(room / np.maximum(np.ptp(rim, axis=0), 0.1)))
        middle = np.array([area.center().x(), area.center().y() + self.line / 2])
        self.origin = middle - self.radius * (rim.min(0) + rim.max(0)) / 2

    def draw(self) -> None:
        painter, view = self.painter, self.view
        edge = np.linspace(*view.sector, 30)
        shade = QColor(WANTED)
        shade.setAlphaF(0.15)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(shade)
        painter.drawPolygon(
            self._points(np.r_[edge, edge[::-1]], np.repeat([CEILING_DB, FLOOR_DB], 30))
        )
        self._draw_grid()
        for marks, colour in (view.wanted, WANTED), (view.interferers, INTERFERER):
            for azimuth in marks:
                self._curve(
                    azimuth, [FLOOR_DB, CEILING_DB], QPen(QColor(colour), 1, Qt.PenStyle.DashLine)
                )
        for name, levels in view.curves.items():
            # Wider lines take Qt many times as long to draw.
            self._curve(view.azimuth, levels, QPen(QColor(LEGEND[name]), 1))

    def _draw_grid(self) -> None:
        (low, high), pen = self.view.limits, QPen(QColor(GRID))
        for level in [CEILING_DB, FLOOR_DB, *GRID_LEVELS_DB]:
            self._curve(
                self.view.azimuth[:: 4 if self.polar else 100].tolist() + [high], level, pen
            )
        step = 30 if self.polar else azimuth_step(high - low, self.area.width() / self.line)
        for azimuth in range(int(np.ceil(low / step)) * step, int(min(high, low + 359)) + 1, step):
            self._curve(azimuth, [FLOOR_DB, CEILING_DB], pen)
            foot, top = self._points(azimuth, [FLOOR_DB, CEILING_DB])
            place = (
                top + (top - foot) * self.line / self.radius
                if self.polar
                else foot + QPointF(0, 0.7 * self.line)
            )
            label(self.painter, place, f"{azimuth}°")
        for level in GRID_LEVELS_DB:
            shift = QPointF(0, 0.5 * self.line) if self.polar else QPointF(-1.3 * self.line, 0)
            label(
                self.painter,
                self._points(low, level)[0] + shift,
                f"{level}" if level else "0 dB",
                "#777777",
            )

    def _curve(self, azimuth: ArrayLike, level: ArrayLike, pen: QPen) -> None:
        self.painter.setPen(pen)
        self.painter.drawPolyline(self._points(azimuth, level))

    def _points(self, azimuth: ArrayLike, level: ArrayLike) -> QPolygonF:
        angles, levels = np.broadcast_arrays(np.atleast_1d(azimuth), level)
        share, (low, high) = np.clip((levels - FLOOR_DB) / SPAN_DB, 0, 1), self.view.limits
        if self.polar:
            x = self.origin[0] - self.radius * share * np.sin(np.radians(angles))
            y = self.origin[1] - self.radius * share * np.cos(np.radians(angles))
        else:
            x = self.area.left() + self.area.width() * (angles - low) / (high - low)
            y = self.area.bottom() - self.area.height() * share
        return QPolygonF(list(map(QPointF, x.tolist(), y.tolist())))
