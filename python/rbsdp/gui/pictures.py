"""Plots for files. They use no display and leave pyplot's state alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from ..io.files import replacing
from .sky import Sky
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
    if axes.get_legend_handles_labels()[0]:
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


def save_sky(path: Path, sky: Sky) -> None:
    up = "Azimuth, degrees" if sky.limits else "dB over the noise"
    with picture(path, "Who is there", f"Frequency from the centre, {sky.unit}", up) as axes:
        edges = -sky.span / 2, sky.span / 2
        if sky.limits:
            image = axes.imshow(
                sky.levels,
                "Greys",
                aspect="auto",
                origin="lower",
                extent=(*edges, *sky.limits),
                vmin=0,
                vmax=sky.top,
            )
            axes.figure.colorbar(image, label="dB over the noise")
        else:
            axes.plot(np.linspace(*edges, sky.levels.size), sky.levels[0])
        for low, high, azimuth, _ in sky.marks:
            axes.plot([low, high], [azimuth] * 2, color=INTERFERER, linewidth=3, marker="|")
        axes.set(xlim=edges)


def save_spectra(
    path: Path, title: str, signals: Mapping[str, np.ndarray], band: tuple[float, float]
) -> None:
    from scipy.signal import welch

    with picture(
        path, title, "Frequency, cycles a sample", "dB over the noise at one antenna"
    ) as axes:
        axes.axvspan(*band, color=WANTED, alpha=0.15, label="wanted channel")
        for name, samples in signals.items():
            frequencies, powers = welch(samples, nperseg=512, return_onesided=False, detrend=False)
            axes.plot(
                np.fft.fftshift(frequencies), 10 * np.log10(np.fft.fftshift(powers)), label=name
            )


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
