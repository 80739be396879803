"""Robust adaptive beamforming. The NumPy interface works without GNU Radio."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from .core.ambiguity import AmbiguityWarning
from .core.array import Array
from .core.estimator import Estimator
from .core.methods.registry import method_names, method_options, register_method
from .core.problem import Problem
from .core.solution import Solution, Source
from .core.spectra import beam_pattern, spatial_spectrum

__version__ = "0.1.0"
__all__ = [
    "AmbiguityWarning",
    "Array",
    "Estimator",
    "Problem",
    "Solution",
    "Source",
    "beam_pattern",
    "method_names",
    "method_options",
    "register_method",
    "spatial_spectrum",
]

# Imported on first use, because most of these need GNU Radio, Qt or a file library.
_BLOCKS = (
    "apply_weights",
    "array_source",
    "beamformer",
    "calibrate",
    "covariance",
    "heimdall_source",
    "recording_source",
    "steering_estimator",
)
_HOMES = {
    **{name: f"blocks.{name}" for name in _BLOCKS},
    "beam_sink": "gui.beam_sink",
    "Calibration": "core.calibration",
    "Emitter": "sim.scene",
    "Scene": "sim.scene",
    "load_array": "io.array_files",
    "load_calibration": "io.calibration_files",
    "measure_calibration": "core.reference",
    "open_recording": "io.recordings",
    "save_calibration": "io.calibration_files",
    "sweep": "sim.sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in (*_BLOCKS, "beam_sink"):
        try:
            import_module("gnuradio.gr")
        except ImportError as error:
            raise ImportError(
                f"rbsdp.{name} is a GNU Radio block, and this Python cannot import GNU Radio 3.10 "
                f"({error}); `rbsdp doctor` says how to get it"
            ) from error
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted([*__all__, *_HOMES])
