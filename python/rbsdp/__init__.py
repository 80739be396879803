"""Robust adaptive beamforming. The NumPy interface works without GNU Radio."""

from __future__ import annotations

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "0.1.0"

# Each name is imported on first use, so that none needs what only another one does, and
# `rbsdp doctor` can start when the rest cannot.
_BLOCKS = {
    "apply_weights": "blocks.apply_weights",
    "array_source": "blocks.array_source",
    "beam_sink": "gui.beam_sink",
    "beamformer": "blocks.beamformer",
    "calibrate": "blocks.calibrate",
    "combiner": "blocks.combiner",
    "covariance": "blocks.covariance",
    "heimdall_source": "blocks.heimdall_source",
    "nuller": "blocks.nuller",
    "recording_source": "blocks.recording_source",
    "rtl_tcp_sink": "blocks.rtl_tcp_sink",
    "speaker": "blocks.speaker",
    "separator": "blocks.separator",
    "steering_estimator": "blocks.steering_estimator",
    "wideband_beamformer": "blocks.wideband_beamformer",
}
_NUMPY_INTERFACE = {
    "AmbiguityWarning": "core.geometry.ambiguity",
    "Array": "core.geometry.array",
    "Calibration": "core.calibration.correction",
    "Emitter": "sim",
    "Estimator": "core.estimation.estimator",
    "FaultWarning": "core.wideband.engine",
    "Problem": "core.estimation.problem",
    "SampleStream": "sim",
    "Scene": "sim",
    "Sector": "core.geometry.sector",
    "Solution": "core.estimation.solution",
    "Source": "core.estimation.solution",
    "Truth": "sim",
    "beamform": "core.wideband.outputs.beamformer",
    "combine": "core.wideband.outputs.combiner",
    "beam_pattern": "core.geometry.spectra",
    "load_array": "io.array_files",
    "load_calibration": "io.calibration_files",
    "measure_calibration": "core.calibration.reference",
    "measured_sinr_db": "sim",
    "method_names": "core.estimation.methods.registry",
    "method_options": "core.estimation.methods.registry",
    "null": "core.wideband.outputs.nuller",
    "open_recording": "io.recordings",
    "register_method": "core.estimation.methods.registry",
    "save_calibration": "io.calibration_files",
    "scan": "core.wideband.outputs.scan",
    "separate": "core.wideband.outputs.separator",
    "spatial_spectrum": "core.geometry.spectra",
    "sweep": "sim",
}
__all__ = list(_NUMPY_INTERFACE)

# Reached through the link that `rbsdp register` makes, the package brings its dependencies along,
# behind this interpreter's own.
if Path(__file__).parent.is_symlink():
    sys.path.append(str(Path(__file__).resolve().parents[2]))


def __getattr__(name: str) -> Any:
    if name == "auto":
        return import_module(".core.estimation.auto", __name__)
    home = _NUMPY_INTERFACE.get(name) or _BLOCKS.get(name)
    if not home:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in _BLOCKS:
        try:
            import_module("gnuradio.gr")
        except ImportError as error:
            raise ImportError(
                f"rbsdp.{name} is a GNU Radio block, and this Python cannot import GNU Radio 3.10 "
                f"({error}); `rbsdp doctor` says how to get it"
            ) from error
    globals()[name] = getattr(import_module(f".{home}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*_NUMPY_INTERFACE, *_BLOCKS])
