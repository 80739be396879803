"""Draws a `Sky` with Qt: azimuth across, and frequency up."""

from __future__ import annotations

import numpy as np
from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtGui import QColor, QImage, QLinearGradient, QPainter, QPen

from .labels import azimuth_step, label
from .sky import Sky
from .view import INTERFERER, WANTED

DARKEST = 235


def _draw_scale(painter: QPainter, top_db: float, bar: QRectF) -> None:
    """The greys, in dB over the noise."""
    shades, line = QLinearGradient(bar.bottomLeft(), bar.topLeft()), painter.fontMetrics().height()
    shades.setColorAt(0, QColor("white"))
    shades.setColorAt(1, QColor(*[255 - DARKEST] * 3))
    painter.fillRect(bar, shades)
    for level in range(0, int(top_db) + 1, 10):
        height = bar.bottom() - bar.height() * level / top_db
        label(painter, QPointF(bar.right() + 0.9 * line, height), str(level), "#777777")
    label(painter, QPointF(bar.center().x(), bar.top() - 0.6 * line), "dB")


def draw_sky(painter: QPainter, sky: Sky, area: QRectF) -> None:
    assert sky.limits
    (low, high), line = sky.limits, painter.fontMetrics().height()
    _draw_scale(
        painter, sky.top, QRectF(area.right() - 2.4 * line, area.top(), 0.7 * line, area.height())
    )
    area = area.adjusted(0, 0, -3 * line, 0)
    greys = np.ascontiguousarray(
        255 - DARKEST * np.clip(sky.levels.T[::-1] / sky.top, 0, 1), np.uint8
    )
    painter.drawImage(
        area,
        QImage(
            greys.tobytes(), greys.shape[1], len(greys), greys.shape[1], QImage.Format_Grayscale8
        ),
    )

    def point(azimuth: float, frequency: float) -> QPointF:
        across = area.left() + area.width() * (azimuth - low) / (high - low)
        return QPointF(across, area.center().y() - area.height() * frequency / sky.span)

    for first, last, azimuth, wanted in sky.marks:
        painter.setPen(QPen(QColor(WANTED if wanted else INTERFERER), 3))
        painter.drawLine(point(azimuth, first), point(azimuth, last))
    for frequency in np.array([-0.4, 0, 0.4]) * sky.span:
        label(
            painter, point(low, frequency) - QPointF(1.4 * line, 0), f"{frequency:.3g}", "#777777"
        )
    step = azimuth_step(high - low, area.width() / line)
    for azimuth in range(int(np.ceil(low / step)) * step, int(high) + 1, step):
        label(painter, point(azimuth, -sky.span / 2) + QPointF(0, 0.7 * line), f"{azimuth}°")
    label(
        painter,
        QPointF(area.center().x(), area.top() - 0.6 * line),
        f"frequency, {sky.unit}",
    )
