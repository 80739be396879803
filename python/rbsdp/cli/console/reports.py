"""What the page is told, as JSON."""

from __future__ import annotations

import base64
import math
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import fft

from ...core.geometry.spectra import decibels
from ...core.wideband.grid.linalg import power_of_two, squared
from ...gui.view import View
from ...io.live.base import Live
from ..serving.faults import in_full
from ..serving.relay import Relay

# A spectrum's points are about this many hertz wide, within these counts.
POINT_HERTZ, POINTS = 80.0, (256, 8192)
# Up to this many samples go into one.
SAMPLES = 2**15
STEP_DB = 0.5
BULKY = "band_covariances", "covariance", "weights", "spectrum_before_db", "spectrum_after_db"


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, (list, tuple)):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def status(relay: Relay) -> dict[str, Any]:
    """The blocks' status with the present settings, and then the radio's and the clients'."""
    panel, health, radio = relay.panel, relay.health, relay.source.origin
    latest, faults = health.status, health.faults
    report = {key: value for key, value in latest.items() if key not in BULKY}
    report |= asdict(panel.setting) | {
        "status": ", ".join(faults) or "ok",
        "faults": list(map(in_full, faults)),
        "remove": panel.marks.get("remove"),
        "keep": panel.marks.get("keep"),
        "bypass": panel.engine.bypass.is_on,
        "freeze": panel.engine.frozen,
        "has_array": panel.array is not None,
        "sample_rate": relay.server.band.sample_rate,
        "frequency": relay.server.band.centre,
        "radio_gain_db": radio.gain_db if isinstance(radio, Live) else None,
        "radio_gain_mode": relay.gain and relay.gain.mode,
        "antenna_levels_db": relay.meter.levels_db,
        "antenna_clipping": relay.meter.clipping,
        "load": health.load,
        "ports": relay.ports,
        "clients": [
            {"address": each.address, "protocol": each.protocol, "sample_rate": each.playout.rate}
            for each in relay.server.clients
        ],
    }
    if panel.array is not None and "weights" in latest:
        view = View(
            panel.array, {key: value for key, value in latest.items() if key not in BULKY[:2]}
        )
        report["pattern"] = {
            "limits": view.limits,
            "azimuth": view.azimuth.round(1),
            "gain_db": view.curves["beam pattern"].round(1),
            "wanted": view.wanted,
            "interferers": view.interferers,
        }
    return dict(_plain(report))


def spectra(before: np.ndarray, after: np.ndarray, sample_rate: float) -> dict[str, Any]:
    """Each is a byte a point, in steps of `step_db` over `base_db`, lowest frequency first."""
    size = power_of_two(min(np.clip(sample_rate / POINT_HERTZ, *POINTS), len(after)))
    count = min(len(after), SAMPLES) // size * size
    frames = np.stack([before[-count:], after[-count:]]).reshape(2, -1, size)
    taper = np.hanning(size + 2)[1:-1].astype(np.float32)
    powers = squared(fft.fft(frames * taper).astype(complex)).mean(axis=1) / np.sum(taper**2) / size
    levels = decibels(fft.fftshift(powers, axes=1) + 1e-30)
    base = float(np.floor(np.median(levels[0]))) - 60
    rows = np.clip(np.nan_to_num(levels - base) / STEP_DB, 0, 255).round().astype("u1")
    texts = (base64.b64encode(each.tobytes()).decode() for each in rows)
    return {"base_db": base, "step_db": STEP_DB, **dict(zip(("before", "after"), texts))}
