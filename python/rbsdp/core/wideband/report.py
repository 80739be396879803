"""The status of wideband beams."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..estimation.solution import fault_names
from ..geometry.spectra import decibels
from .analysis import Analysis
from .beam import Beam
from .census import census, source_keys
from .discovery import overlap
from .linalg import energy, inner, times
from .track import Track

CHANNEL_FAULTS = {"dead channel", "copied channel", "hot channel"}
# An array seems uncalibrated if no source fits any direction this well.
CALIBRATED_FIT = 0.75


def describe_beams(
    beams: list[Beam], weights: np.ndarray, analysis: Analysis | None, sample_rate: float | None
) -> dict[str, Any]:
    """Keys of a single value are those of the first beam, and of its strongest sender."""
    aim = beams[0].aim
    limits = [
        np.array(each.azimuth + (each.elevation or ()))
        for each in (beam.aim.centre.sector for beam in beams)
    ]
    status: dict[str, Any] = {
        "method": "wideband",
        "sector": limits[0],
        "sectors": np.concatenate(limits),
        "weights": weights[0].mean(axis=0),
        "faults": [],
    }
    known = {"frequency": aim.array.frequency, "sample_rate": sample_rate}
    status |= {key: float(value) for key, value in known.items() if value}
    if not analysis:
        return status
    block, level_db = analysis.block, 20 * np.log10(analysis.level)
    senders = [
        (n, each) for n, beam in enumerate(beams) for each in beam.senders if not each.silence
    ]
    sightings = census(analysis, aim, senders)
    status |= source_keys(sightings, analysis, sample_rate)
    others = status["source_outputs"] != 0
    status |= {
        f"interferer_{key}": status[f"source_{key}"][others]
        for key in ("directions", "elevations", "powers_db")
    }
    everything = slice(0, block.bins)
    covariance, snapshots = block.flat(everything)
    status |= {
        "unplaced_powers_db": np.empty(0),
        "covariance": covariance.ravel(order="F") * analysis.level**2,
        "band_covariances": (block.bands.ravel() * analysis.level**2).astype(np.complex64),
    }
    solution = aim.solve(covariance, snapshots, everything)
    status["faults"] = [
        name for name in fault_names(int(solution.faults)) if name in CHANNEL_FAULTS
    ]
    if sightings and max(each.fit for each in sightings) < CALIBRATED_FIT:
        status["faults"].append("uncalibrated")
    wanted = next((each for each in sightings if each.output == 0), None)
    if wanted.track.is_overloaded(block) if wanted and wanted.track else block.is_full(everything):
        status["faults"].append("too many sources")
    if wanted and wanted.track:
        status["direction"], status["elevation"] = map(float, wanted.direction)
        status["power_db"] = float(decibels(wanted.power) + level_db)
        status["weights"] = weights[0, wanted.track.probe].mean(axis=0)
        if "too many sources" not in status["faults"]:
            status["sinr_db"] = float(decibels(_sinr(beams[0], wanted.track, weights[0], analysis)))
    return status


def _sinr(beam: Beam, sender: Track, weights: np.ndarray, analysis: Analysis) -> float:
    """Over the frequencies that hold nearly all the sender's power."""
    block, memory, bins = analysis.block, analysis.memory, sender.occupied(analysis.block)
    weights = weights[bins]
    noise = block.floor_in(bins) * energy(weights).mean()
    total = inner(weights, times(block.covariances[bins], weights)).real.mean()
    others = sum(
        each.power(block, bins).mean()
        for each in beam.senders
        if each is not sender and overlap(each.bins, bins)
    )
    signal = max(total - noise - others, 1e-3 * noise)

    def of_model() -> float:
        solution = beam.aim.solve(*memory.flat(sender.probe), sender.probe)
        its_noise = solution.noise_power * energy(solution.weights) / solution.power
        return max(np.nan_to_num(10 ** (-solution.sinr_db / 10) - its_noise), 0)

    leakage = sender.own.excess + signal * sender.leakage(memory, of_model)
    return float(signal / (noise + leakage))
