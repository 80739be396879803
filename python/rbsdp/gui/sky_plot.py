"""Draws a `Sky` with Qt: azimuth across, and frequency up."""

from __future__ import annotations

import numpy as np
from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtGui import QColor, QImage, QPainter, QPen

from .labels import label
from .sky import Sky
from .view import INTERFERER, WANTED


def draw_sky(painter: QPainter, sky: Sky, area: QRectF) -> None:
    assert sky.limits
    (low, high), line = sky.limits, painter.fontMetrics().height()
    greys = np.ascontiguousarray(255 - 235 * np.clip(sky.levels.T[::-1] / sky.top, 0, 1), np.uint8)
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
    step = 30 if high - low < 200 else 60
    for azimuth in range(int(np.ceil(low / step)) * step, int(high) + 1, step):
        label(painter, point(azimuth, -sky.span / 2) + QPointF(0, 0.7 * line), f"{azimuth}°")
    label(
        painter,
        QPointF(area.center().x(), area.top() - 0.6 * line),
        f"frequency, {sky.unit}",
    )
