"""Text on a Qt plot."""

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter

INK = "#222222"


def label(painter: QPainter, centre: QPointF, text: str, colour: str = INK) -> None:
    painter.setPen(QColor(colour))
    flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip | Qt.TextFlag.TextSingleLine
    painter.drawText(QRectF(centre, centre), flags, text)
