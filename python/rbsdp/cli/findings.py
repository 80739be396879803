"""A status in words."""

from __future__ import annotations

from itertools import zip_longest
from typing import Any

from ..core.geometry.sector import within_a_turn


def frequencies(low: float, high: float, sample_rate: float | None) -> str:
    if not sample_rate:
        return f"{low:+.3f} to {high:+.3f} of the rate"
    return f"{low / 1e3:+8.1f} to {high / 1e3:+8.1f} kHz"


def describe(status: dict[str, Any]) -> str:
    """Of one window, or of the many in a `Summary`."""
    total = status.get("windows", 1)

    def level(power_db: float) -> str:
        if "noise_db" not in status:
            return f"{power_db:5.1f} dB, with the noise unknown"
        return f"{power_db - status['noise_db']:5.1f} dB above the noise"

    def source(
        name: str, azimuth: float, elevation: float, power_db: float, seen: int | None
    ) -> str:
        height = f", elevation {elevation:5.1f}" if len(status["sector"]) == 4 else ""
        share = f", in {seen} of {total} windows" if seen and seen < total else ""
        azimuth = within_a_turn(azimuth, status["sector"][:2])
        return f"  {name:11} azimuth {azimuth:6.1f}{height}, {level(power_db)}{share}"

    where = f"{total} windows" if total > 1 else f"window {status['window']}"
    lines = [f"Found in {where}, with {status['method']}: {status['status']}"]
    if {"direction", "elevation", "power_db"} <= set(status):
        wanted = (
            status.get(key) for key in ("direction", "elevation", "power_db", "wanted_windows")
        )
        lines.append(source("wanted", *wanted))  # type: ignore[arg-type]
    else:
        lines.append("  no signal stands out in the sector; the beam takes the likeliest direction")
    keys = "directions", "elevations", "powers_db", "windows"
    columns = (status.get(f"interferer_{key}", []) for key in keys)
    lines += [source("interferer", *row) for row in zip_longest(*columns)]
    for power_db in status.get("unplaced_powers_db", []):
        lines.append(f"  interferer  no one direction,{level(power_db)}")
    if "sinr_db" in status:
        lines.append(f"  estimated output SINR {status['sinr_db']:.1f} dB")
    return "\n".join(lines)
