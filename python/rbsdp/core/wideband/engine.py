"""Cuts a stream into blocks, learns from each, and only then filters it."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ... import kernels
from .. import checks
from ..threads import single_blas_thread
from .analysis import Analysis
from .filterbank import analyse, analyse_after, synthesise
from .track import Track

LOOKAHEAD, MIN_LOOKAHEAD, MAX_LOOKAHEAD = 65536, 1024, 2**20
MAX_CHANNELS, MAX_OUTPUTS, MAX_BINS = 64, 16, 1024
# A block takes this share of the lookahead, and the rest is time in which to study it.
BLOCK_SHARE = 15 / 16
# The lookahead holds this many half frames or more. Nothing is learnt from fewer than the second.
HALF_FRAMES, LEAST_FRAMES = 64, 4
PROBE_SAMPLES = 512
# Beyond this, a value's square overflows.
ABSURD = 1e17


class Steering(Protocol):
    """What tells a beamformer, a separator and a nuller apart."""

    # (outputs, N, M)
    weights: np.ndarray

    def tracks(self) -> list[Track]: ...

    def learn(self, analysis: Analysis) -> None: ...

    def retune(self, shift: float | None) -> None:
        """Forget all that was learnt, and move the array `shift` Hz from its own frequency."""

    def describe(self, analysis: Analysis | None) -> dict[str, Any]: ...


def bins_for(lookahead: Any, channels: int) -> int:
    checks.whole("the number of elements", channels, 2, MAX_CHANNELS)
    samples = checks.whole("lookahead", lookahead, MIN_LOOKAHEAD, MAX_LOOKAHEAD)
    return min(MAX_BINS, 1 << (2 * samples // HALF_FRAMES).bit_length() - 1)


def sample_matrix(x: ArrayLike, channels: int | None = None) -> np.ndarray:
    samples = np.asarray(x)
    if samples.dtype.kind != "c" or samples.ndim != 2 or channels not in (None, len(samples)):
        raise ValueError(
            f"x must be a complex matrix of shape ({channels or 'M'}, n), not {samples.dtype} of "
            f"shape {samples.shape}"
        )
    return samples


def _if_sound(spectra: np.ndarray) -> np.ndarray | None:
    """A bad sample spoils every bin of its frames, so one bin shows whether there is any."""
    return spectra if abs(spectra[:, :, 0]).max() < ABSURD / spectra.shape[2] else None


def _blank_bad_samples(samples: np.ndarray) -> list[str]:
    """A snapshot with a value that is no number, or is absurd, becomes all zero."""
    if all(
        max(row.view(np.float32).max(), -row.view(np.float32).min()) < ABSURD for row in samples
    ):
        return []
    samples[:, ~np.all(np.maximum(abs(samples.real), abs(samples.imag)) < ABSURD, axis=0)] = 0
    return ["not finite"]


class Engine:
    """`push` samples in, and `pull` the outputs. Sample n comes out by the time n + lookahead is
    in.

    No result depends on how the stream is cut up. `observer` is called after each block.
    """

    def __init__(self, steering: Steering, lookahead: int, remove_dc: bool = False) -> None:
        self.steering, self.frozen, self.holding = steering, False, False
        self.outputs, self._bins, self.channels = steering.weights.shape
        self._remove_dc, self._hop = checks.flag("remove_dc", remove_dc), self._bins // 2
        self._frames = int(BLOCK_SHARE * lookahead) // self._hop - 1
        self.block_samples = self._frames * self._hop
        self._samples = np.zeros((self.channels, (self._frames + 1) * self._hop), np.complex64)
        self._ready: deque[np.ndarray] = deque()
        self.offsets, self._offset_weight = np.zeros(self.channels, complex), 0.0
        self._analysis = Analysis(self.block_samples)
        self._lock = threading.RLock()
        self._faults: list[str] = []
        self._reset = self._overdriven = self._learnt = False
        self.observer: Callable[[], None] | None = None
        # Blocks and samples so far, and the first and last sample of the latest block.
        self.blocks, self.taken, self.studied = 0, 0, (0, 0)
        self._filled, self._owed, self._first = 0, 0, True
        self.restart()

    @property
    def room(self) -> int:
        return self._samples.shape[1] - self._filled

    @property
    def holds_samples(self) -> bool:
        return self._owed > 0

    @property
    def has_output(self) -> bool:
        return bool(self._ready)

    def restart(self) -> None:
        """Drop the samples under way, but keep what was learnt."""
        self._ready.clear()
        self._begin()

    def push(self, inputs: Sequence[np.ndarray], count: int) -> None:
        """Takes the first `count` samples of each input, which must be no more than `room`."""
        rows, hop, first = [each[:count] for each in inputs], self._hop, self._filled
        self._filled, self._owed = first + count, self._owed + count
        self.taken += count
        # A whole block of sound samples is transformed where it lies, and only its end is kept.
        spectra = None
        if count == self.block_samples and not self._remove_dc:
            spectra = _if_sound(analyse_after(self._samples[:, :hop], rows))
        kept = count if spectra is None else hop
        for row, samples in zip(self._samples, rows):
            row[self._filled - kept : self._filled] = samples[count - kept :]
        if not self.room:
            block = (
                self._transform(self._frames)
                if spectra is None
                else (spectra, self._clipping(rows))
            )
            self._process(*block, self._frames)
            self._samples[:, :hop] = self._samples[:, -hop:]
            self._filled = hop

    def finish(self) -> None:
        """The stream ends here, or breaks: all that was pushed becomes ready."""
        if self._owed:
            whole, frames = self._filled // self._hop - 1, -(-self._filled // self._hop)
            self._process(*self._transform(frames), whole)
        self._begin()

    def pull(self, most: int) -> np.ndarray:
        """(outputs, n), with n up to `most`."""
        if not self._ready:
            return np.empty((self.outputs, 0), np.complex64)
        piece = self._ready.popleft()
        if piece.shape[1] > most:
            self._ready.appendleft(piece[:, most:])
        return piece[:, :most]

    def run(self, samples: np.ndarray) -> np.ndarray:
        """Push all of (M, n), and pull all that is ready."""
        while samples.shape[1]:
            count = min(self.room, samples.shape[1])
            self.push(list(samples), count)
            samples = samples[:, count:]
        pieces = [self.pull(0)]
        while self._ready:
            pieces.append(self._ready.popleft())
        return np.hstack(pieces)

    def run_whole(self, samples: np.ndarray) -> np.ndarray:
        with single_blas_thread(), np.errstate(over="ignore"):
            early = self.run(samples)
            self.finish()
            return np.hstack([early, self.run(samples[:, :0])])

    def retune(self, shift: float | None) -> None:
        """Finishes at the old frequency first. Raises as `Steering.retune` does."""
        self.finish()
        self._offset_weight = 0.0
        self._forget(shift)

    def hold(self, holding: bool) -> None:
        """While a calibration signal takes the scene's place, nothing is learnt."""
        if holding != self.holding:
            self.finish()
            self.holding = holding

    def reset(self) -> None:
        """Forget the past at the next block. Any thread may call this, and the next two."""
        self._reset = True

    def change(self, action: Callable[[], None]) -> None:
        with self._lock:
            action()
            self._analysis.search_soon()

    def status(self) -> dict[str, Any]:
        """Of the latest block; empty before the first. docs/blocks.md lists the keys."""
        with self._lock:
            if not self.blocks:
                return {}
            status = self.steering.describe(self._analysis if self._learnt else None)
            faults = self._faults + status.pop("faults")
            held = self.frozen or self.holding or not self._learnt
            words = ", ".join(dict.fromkeys(faults)) or "ok"
            return {
                "window": self.blocks - 1,
                "status": words,
                "held": held,
                "frozen": self.frozen,
                **status,
            }

    def note_overdrive(self) -> None:
        self._overdriven = True

    def _begin(self) -> None:
        self._samples[:, : self._hop] = 0
        self._filled, self._owed, self._first = self._hop, 0, True
        self._overlap = np.zeros((self.outputs, self._hop), np.complex64)

    def _forget(self, shift: float | None) -> None:
        with self._lock:
            self._analysis, self._learnt = Analysis(self.block_samples), False
            self.steering.retune(shift)

    def _transform(self, frames: int) -> tuple[np.ndarray, list[str]]:
        """The spectra of the samples that are held, and what is wrong with those."""
        first = self._hop * self._first
        samples, faults = self._samples[:, first : self._filled], list[str]()
        padding = first, (frames + 1) * self._hop - self._filled

        def transform(rows: np.ndarray) -> np.ndarray:
            return analyse(np.pad(rows, ((0, 0), padding)) if any(padding) else rows, self._bins)

        spectra = None if self._remove_dc else _if_sound(transform(samples))
        if spectra is None:
            faults = _blank_bad_samples(samples)
            spectra = transform(self._without_dc(samples) if self._remove_dc else samples)
        return spectra, faults + self._clipping(list(self._samples[:, self._hop : self._filled]))

    def _clipping(self, rows: list[np.ndarray]) -> list[str]:
        probe = np.stack([row[:: max(len(row) // PROBE_SAMPLES, 1)] for row in rows], axis=1)
        overdriven, self._overdriven = self._overdriven, False
        return ["clipping"] * (overdriven or kernels.is_clipped(probe.astype(np.complex64)))

    def _process(self, spectra: np.ndarray, faults: list[str], whole: int) -> None:
        """The first `whole` frames lack no samples, but for one at the very start."""
        hop, skip = self._hop, int(self._first)
        self.studied = self.taken - self._filled + skip * hop, self.taken
        with self._lock, np.errstate(all="ignore"):
            if self._reset:
                self._reset = False
                self._forget(None)
            if whole - skip >= LEAST_FRAMES and not self.holding:
                self._learn(spectra[:, skip:whole], faults)
            elif not self.blocks:
                self._faults, self.blocks = [*faults, "too short"], 1
            output = synthesise(spectra, self.steering.weights.swapaxes(1, 2))
            if not np.isfinite(output.view(np.float32)).all():
                output = np.nan_to_num(output, posinf=0, neginf=0)
            output[:, :hop] += self._overlap
        self._overlap, self._first = output[:, -hop:], False
        output = output[:, skip * hop : -hop][:, : self._owed]
        self._owed -= output.shape[1]
        self._ready.append(output)
        if self.observer:
            self.observer()

    def _without_dc(self, samples: np.ndarray) -> np.ndarray:
        if not samples[:, -1].any() and not samples.any():
            return samples
        self._offset_weight = self._offset_weight * 0.75 + samples.shape[1]
        self.offsets += (
            (samples.mean(axis=1) - self.offsets) * samples.shape[1] / self._offset_weight
        )
        return samples - self.offsets[:, None].astype(np.complex64)

    def _learn(self, spectra: np.ndarray, faults: list[str]) -> None:
        self._faults, self.blocks = faults, self.blocks + 1
        weights = self.steering.weights
        try:
            self._learnt = self._analysis.add(spectra, self.steering.tracks())
            if not self._learnt:
                faults.append("silent")
            elif not (self.frozen or self._analysis.is_calm):
                self.steering.learn(self._analysis)
            solved = bool(np.isfinite(self.steering.weights).all())
        except np.linalg.LinAlgError:
            solved = False
        if not solved:
            faults.append("no solution")
            self._forget(None)
            self.steering.weights = weights
