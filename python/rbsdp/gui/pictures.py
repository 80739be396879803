"""Plots for files. They use no display and leave pyplot's state alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from ..io.files import replacing
from .view import CEILING_DB, FLOOR_DB, INTERFERER, LEGEND, WANTED, View

PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg")


def require_picture_name(path: Path) -> None:
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise ValueError(
            f"cannot write {path}: a picture's name must end in {', '.join(PICTURE_SUFFIXES)}"
        )


@contextmanager
def picture(path: Path, title: str, across: str, up: str) -> Iterator[Any]:
    """Axes to draw on, saved on the way out."""
    from matplotlib.figure import Figure

    require_picture_name(path)
    figure = Figure((7.5, 4.4), 100, constrained_layout=True)
    axes = figure.subplots()
    axes.set(title=title.replace("$", r"\$"), xlabel=across, ylabel=up)
    axes.grid(alpha=0.3)
    yield axes
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower())


def save_beam(path: Path, view: View) -> None:
    with picture(path, view.caption, "Azimuth, degrees", "dB") as axes:
        axes.axvspan(*view.sector, color=WANTED, alpha=0.15, label="sector")
        for name, levels in view.curves.items():
            axes.plot(view.azimuth, levels, color=LEGEND[name], label=name)
        for name, marks, colour in (
            ("wanted", view.wanted, WANTED),
            ("interferer", view.interferers, INTERFERER),
        ):
            axes.vlines(marks, FLOOR_DB, CEILING_DB, colour, "dashed", linewidth=1, label=name)
        axes.set(xlim=view.limits, ylim=(FLOOR_DB, CEILING_DB))


def save_sinr(
    path: Path, title: str, across: str, points: np.ndarray, curves: Mapping[str, np.ndarray]
) -> None:
    with picture(path, title, across, "Output SINR, dB") as axes:
        for (name, levels), marker in zip(curves.items(), cycle("*os^vDxP")):
            style = (
                {"color": "black", "linestyle": "dashed"}
                if name == "optimum"
                else {"marker": marker}
            )
            axes.plot(points, levels, label=name, markersize=4, **style)
