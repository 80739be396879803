"""What the statuses of a whole recording add up to."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# Sightings this many degrees apart, or more, are of different sources.
SAME_DIRECTION = 4.0
MAX_SOURCES = 64
# Medians are of the latest so many windows, so that a radio can run for ever.
KEPT_WINDOWS = 4096


@dataclass
class _Track:
    sightings: list[np.ndarray] = field(default_factory=list)

    def matches(self, sighting: np.ndarray) -> bool:
        apart = (sighting[:2] - self.sightings[-1][:2] + 180) % 360 - 180
        return bool(np.hypot(*apart) < SAME_DIRECTION)

    @property
    def typical(self) -> np.ndarray:
        """The sighting of the median power."""
        return sorted(self.sightings, key=lambda row: row[2])[len(self.sightings) // 2]


class Summary:
    """`status()` has a block's keys, with every source that was seen, each at its median."""

    def __init__(self) -> None:
        self.count = 0
        self.faults: Counter[str] = Counter()
        self._wanted, self._interferers = _Track(), list[_Track]()
        self._levels: dict[str, list[float]] = {"noise_db": [], "sinr_db": [], "unplaced": []}
        self._covariances: dict[Any, Any] = {}
        self._fullest: tuple[tuple[bool, int], dict[str, Any]] | None = None

    def add(self, status: dict[str, Any]) -> None:
        self.count += 1
        self.faults.update(
            name for name in status["status"].split(" (")[0].split(", ") if name != "ok"
        )
        if "covariance" not in status:
            return
        tuned = status.get("frequency")
        self._covariances[tuned] = self._covariances.get(tuned, 0) + status["covariance"]
        heard = "power_db" in status and "direction" in status
        if heard:
            self._wanted.sightings.append(
                np.array([status[key] for key in ("direction", "elevation", "power_db")])
            )
        for key in {"noise_db", "sinr_db"} & set(status):
            self._levels[key].append(status[key])
        self._levels["unplaced"] += list(status["unplaced_powers_db"][:1])
        keys = "interferer_directions", "interferer_elevations", "interferer_powers_db"
        for sighting in np.transpose([status[key] for key in keys]):
            track = next((each for each in self._interferers if each.matches(sighting)), _Track())
            if not track.sightings and len(self._interferers) < MAX_SOURCES:
                self._interferers.append(track)
            track.sightings.append(sighting)
        histories: list[list[Any]] = [*self._levels.values()]
        histories += [each.sightings for each in (self._wanted, *self._interferers)]
        for values in histories:
            del values[:-KEPT_WINDOWS]
        fullness = heard, len(status[keys[0]])
        if not self._fullest or fullness >= self._fullest[0]:
            self._fullest = fullness, status

    def fault_lines(self) -> str:
        return "".join(
            f"{fault}: {count} of {self.count} windows\n" for fault, count in self.faults.items()
        )

    def status(self) -> dict[str, Any]:
        """The beam is that of the window with the most sources. Empty if no window was usable."""
        if not self._fullest:
            return {}
        status = dict(self._fullest[1], windows=self.count)
        status["covariance"] = self._covariances[status.get("frequency")] / self.count
        status |= {
            key: float(np.median(self._levels[key]))
            for key in ("noise_db", "sinr_db")
            if self._levels[key]
        }
        if self._wanted.sightings:
            status["direction"], status["elevation"], status["power_db"] = self._wanted.typical
            status["wanted_windows"] = len(self._wanted.sightings)
        tracks = sorted(self._interferers, key=lambda track: -track.typical[2])
        rows = np.reshape([track.typical for track in tracks], (-1, 3)).T
        status |= dict(
            zip(("interferer_directions", "interferer_elevations", "interferer_powers_db"), rows)
        )
        status["interferer_windows"] = [len(track.sightings) for track in tracks]
        status["unplaced_powers_db"] = (
            [np.median(self._levels["unplaced"])] if self._levels["unplaced"] else []
        )
        return status
