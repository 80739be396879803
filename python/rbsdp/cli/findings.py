"""A status in words."""

from __future__ import annotations

from typing import Any


def describe(status: dict[str, Any]) -> str:
    noise = status.get("noise_db", 0.0)

    def source(name: str, azimuth: float, elevation: float, power_db: float) -> str:
        height = f", elevation {elevation:5.1f}" if len(status["sector"]) == 4 else ""
        return (
            f"  {name:11} azimuth {azimuth:6.1f}{height}, "
            f"{power_db - noise:5.1f} dB above the noise"
        )

    lines = [f"Found in window {status['window']}, with {status['method']}: {status['status']}"]
    if status.get("strategy") == "search":
        lines.append("  no signal stands out in the sector; the beam takes the likeliest direction")
    elif {"direction", "elevation", "power_db"} <= set(status):
        lines.append(source("wanted", status["direction"], status["elevation"], status["power_db"]))
    keys = "interferer_directions", "interferer_elevations", "interferer_powers_db"
    lines += [source("interferer", *row) for row in zip(*(status.get(key, []) for key in keys))]
    for power_db in status.get("unplaced_powers_db", []):
        lines.append(f"  interferer  no one direction, {power_db - noise:4.1f} dB above the noise")
    if "sinr_db" in status:
        lines.append(f"  estimated output SINR {status['sinr_db']:.1f} dB")
    return "\n".join(lines)
