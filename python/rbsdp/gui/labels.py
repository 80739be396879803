"""Text on a Qt plot."""

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter

INK = "#222222"


def label(painter: QPainter, centre: QPointF, text: str, colour: str = INK) -> None:
    painter.setPen(QColor(colour))
    flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip | Qt.TextFlag.TextSingleLine
    painter.drawText(QRectF(centre, centre), flags, text)


def azimuth_step(span: float, lines: float) -> int:
    """The degrees between labels, on an axis that is as long as so many lines of text are high."""
    return next((step for step in (30, 60, 90) if step / span * lines > 2.2), 180)
