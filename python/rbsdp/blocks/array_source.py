"""A simulated scene as a source."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..core import checks
from ..core.geometry.array import Array
from ..sim import Emitter, SampleStream, Scene, Truth
from .base import PythonBlock
from .control import forgiving
from .pacing import Pacer

_OF_ARRAY = [field.name for field in fields(Scene)][3:]
_OF_WANTED = [field.name for field in fields(Emitter)][2:]


class array_source(PythonBlock):
    """M streams, then an optional output with the clean wanted signal at unit power.

    array: an `Array`, or a whole `Scene`, which then takes the place of the next six and `effects`.
    azimuth: of the wanted signal, in degrees.
    snr_db: its power over the noise at one element.
    interferers: their azimuths in degrees, or `Emitter`s.
    inr_db: their power over the noise: one value, or one for each.
    interferer_speed: how fast they turn, in degrees a sample.
    interferer_swing: they turn back this many degrees either side of their azimuth.
    lightning_db: adds lightning, with this mean power over the noise. Its peaks are 29 dB higher.
    seed: fixes the samples and the array's errors.
    rate: holds the source to this many samples a second; 0 is as fast as possible.
    effects: keywords of `Scene` and, for the wanted signal, of `Emitter`.

    `truth` is the exact scene.
    """

    def __init__(
        self,
        array: Array | Scene,
        azimuth: float = 3.0,
        snr_db: float = 10.0,
        interferers: Sequence[float | Emitter] = (30.0, 50.0),
        inr_db: float | Sequence[float] = 30.0,
        *,
        interferer_speed: float = 0.0,
        interferer_swing: float = 0.0,
        seed: int = 0,
        rate: float = 0.0,
        lightning_db: float | None = None,
        **effects: Any,
    ) -> None:
        motion = {"speed": interferer_speed, "swing": interferer_swing}
        for name in effects:
            checks.one_of(
                "option", name, [] if isinstance(array, Scene) else _OF_WANTED + _OF_ARRAY
            )
        self._lightning = [] if lightning_db is None else [Emitter(None, lightning_db, "lightning")]
        if isinstance(array, Scene):
            scene = replace(array, interferers=[*array.interferers, *self._lightning])
        else:
            errors = {name: effects.pop(name) for name in _OF_ARRAY if name in effects}
            wanted = Emitter(azimuth, snr_db, **effects)
            others = _emitters(interferers, inr_db, motion) + self._lightning
            scene = Scene(array, wanted, others, **errors)
        super().__init__([], [1] * (len(scene.array) + 1), optional=1)
        self._seed, self._pacer = checks.whole("seed", seed, 0), Pacer(rate)
        self._stream = SampleStream(_checked_truth(scene, self._seed), self._seed)
        self._motion, self._inr_db = motion, inr_db

    @property
    def truth(self) -> Truth:
        return self._stream.truth

    @forgiving
    def set_azimuth(self, azimuth: float) -> None:
        self._change(wanted=replace(self.truth.scene.wanted, azimuth=azimuth))

    @forgiving
    def set_snr_db(self, snr_db: float) -> None:
        self._change(wanted=replace(self.truth.scene.wanted, power_db=snr_db))

    @forgiving
    def set_interferers(self, interferers: Sequence[float | Emitter], inr_db: Any = None) -> None:
        inr_db = self._inr_db if inr_db is None else inr_db
        self._change(interferers=_emitters(interferers, inr_db, self._motion) + self._lightning)
        self._inr_db = inr_db

    def _change(self, **changes: Any) -> None:
        self._stream.truth = _checked_truth(replace(self.truth.scene, **changes), self._seed)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = self._pacer.allow(len(outputs[0]))
        samples, clean = self._stream.read(count)
        for output, row in zip(outputs, [*samples, clean]):
            output[:count] = row
        return count


def _checked_truth(scene: Scene, seed: int) -> Truth:
    truth = Truth(scene, seed)
    truth.covariance()  # a steering table refuses directions that it lacks
    return truth


def _emitters(interferers: Any, inr_db: Any, motion: dict[str, Any]) -> list[Emitter]:
    given = list(interferers) if np.iterable(interferers) else [interferers]
    powers = checks.finite_array("inr_db", inr_db).ravel().tolist()
    if len(powers) not in (1, len(given)):
        raise ValueError(
            f"inr_db must be one value, or one for each of the {len(given)} interferers"
        )
    return [
        each if isinstance(each, Emitter) else Emitter(each, powers[k % len(powers)], **motion)
        for k, each in enumerate(given)
    ]
