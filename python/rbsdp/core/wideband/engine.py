"""Cuts a stream into blocks, and gives each to an output only once it is whole."""

from __future__ import annotations

import threading
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ... import kernels
from .. import checks
from ..threads import single_blas_thread
from .bypass import Bypass
from .filterbank import analyse, synthesise
from .grid import fields
from .grid.change import Reference
from .repair.alignment import Alignment

if TYPE_CHECKING:
    from .outputs.base import Output

LOOKAHEAD, MIN_LOOKAHEAD, MAX_LOOKAHEAD = 65536, 1024, 2**20
MAX_OUTPUTS, MAX_BINS = 16, 1024
# The lookahead holds this many half frames or more.
HALF_FRAMES = 64
# Nothing is learnt from fewer samples an element than this, unless they fill a block.
LEAST_SAMPLES = 64
# Steady weights are kept for up to this many blocks, while each is like the one they came from.
LONGEST_PAUSE = 128
PROBE_SAMPLES = 512
# Beyond this, a value's square overflows.
ABSURD = 1e17


class FaultWarning(UserWarning):
    """A function met a fault that a block would name in its status."""


def bins_for(lookahead: Any, elements: int) -> int:
    checks.whole("the number of elements", elements, 2, fields.MAX_ELEMENTS)
    samples = checks.whole("lookahead", lookahead, MIN_LOOKAHEAD, MAX_LOOKAHEAD)
    return min(MAX_BINS, 1 << (2 * samples // HALF_FRAMES).bit_length() - 1)


def lookahead_for(latency: Any, sample_rate: Any, lookahead: int = LOOKAHEAD) -> int:
    """The lookahead that lasts `latency` seconds, within its limits; with none, `lookahead`."""
    if latency is None:
        return checks.whole("lookahead", lookahead, MIN_LOOKAHEAD, MAX_LOOKAHEAD)
    if sample_rate is None:
        raise ValueError("latency is in seconds, so it needs a sample_rate")
    if lookahead != LOOKAHEAD:
        raise ValueError("give latency or lookahead, not both")
    samples = checks.positive("latency", latency) * checks.positive("sample_rate", sample_rate)
    return int(np.clip(samples, MIN_LOOKAHEAD, MAX_LOOKAHEAD))


def sample_matrix(x: ArrayLike, elements: int | None = None) -> np.ndarray:
    samples = np.asarray(x)
    if samples.dtype.kind != "c" or samples.ndim != 2 or elements not in (None, len(samples)):
        raise ValueError(
            f"x must be a complex matrix of shape ({elements or 'M'}, n), not {samples.dtype} of "
            f"shape {samples.shape}"
        )
    return samples


def _blank_bad_samples(samples: np.ndarray) -> bool:
    """A snapshot with a value that is no number, or is absurd, becomes all zero."""
    # The sum of squares is the quickest pass that any such value spoils.
    if all(np.vdot(row, row).real < ABSURD**2 for row in samples):
        return False
    bad = ~np.all(np.maximum(abs(samples.real), abs(samples.imag)) < ABSURD, axis=0)
    samples[:, bad] = 0
    return bool(bad.any())


def _silence_stuck(samples: np.ndarray, probe: np.ndarray) -> bool:
    """An element that holds one value, while another moves, becomes zero."""
    is_still = np.all(probe == probe[:1], axis=0)
    if is_still.all() or len(probe) < LEAST_SAMPLES:
        return False
    stuck = [
        n for n in np.flatnonzero(is_still & (probe[0] != 0)) if np.all(samples[n] == probe[0, n])
    ]
    samples[stuck] = 0
    return bool(stuck)


def _silence_dying(samples: np.ndarray, probe: np.ndarray) -> bool:
    """An element that falls or rises by 40 dB, and the others do not, becomes zero throughout. In
    the part that it has, its noise would pass for sources.
    """
    count = max(len(probe) // 8, 32)
    first, last = (np.sum(abs(each) ** 2, axis=0) for each in (probe[:count], probe[-count:]))
    if not len(probe):
        return False
    # A burst on one antenna makes the others seem to fall, and one on all makes each rise.
    changed = _are_far_apart(first, last) & _are_far_apart(first / first.max(), last / last.max())
    samples[changed & ~changed.all()] = 0
    return bool(changed.any())


def _are_far_apart(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    return np.minimum(first, last) < 1e-4 * np.maximum(first, last)


class Engine:
    """`push` samples in, and `pull` the outputs. Sample n comes out by the time n + lookahead is
    in.

    No result depends on how the stream is cut up. `observer` is called after each block.
    """

    def __init__(
        self, output: Output, lookahead: int, remove_dc: bool = False, bypass: bool = False
    ) -> None:
        self.lookahead, self.frozen, self.holding = lookahead, False, False
        self._remove_dc, self.bypass = checks.flag("remove_dc", remove_dc), Bypass(bypass)
        self._take_on(output)
        self._next: Output | None = None
        self._ready: deque[np.ndarray] = deque()
        self.offsets, self._offset_weight = np.zeros(self.elements, complex), 0.0
        self._alignment = Alignment(self.elements)
        self._reference: Reference | None = None
        self._lock = threading.RLock()
        self._faults: list[str] = []
        self._reset = self._overdriven = self._held = self._retuned = False
        # While it `is_watched`: the samples taken, then the latest block of element 0 and output 0.
        self.is_watched = False
        self.latest: tuple[int, np.ndarray, np.ndarray] | None = None
        # For a machine that is too slow: after each block that is learnt, this many are not.
        self.skips = self._skipped = 0
        self.observer: Callable[[], None] | None = None
        # Blocks and samples so far, and the sample at the middle of the latest block's first frame.
        self.blocks, self.taken, self.first_frame = 0, 0, 0
        self._filled, self._owed, self._first = 0, 0, True
        self.restart()

    def _take_on(self, output: Output) -> None:
        self.output, self._weights = output, output.first_weights()
        self.outputs, self.elements, self._bins = self._weights.shape
        self._hop = self._bins // 2
        self.block_samples = self._hop * output.frames_in(self.lookahead, self._bins)
        self._samples = np.zeros((self.elements, self.block_samples + self._hop), np.complex64)
        self._untouched = self._samples[output.bypassed].copy()
        self._block: Any = None
        self._constant: np.ndarray | None = None
        self._edges: np.ndarray | None = None
        self._pause = self._rest = 0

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
        """Takes the first `count` samples of each input. A block ends after `room` of them."""
        done = 0
        while done < count:
            if self._next and self._filled == self._hop:
                self._hand_over()
            step = min(self.room, count - done)
            for row, samples in zip(self._samples, inputs):
                row[self._filled : self._filled + step] = samples[done : done + step]
            self._filled, self._owed = self._filled + step, self._owed + step
            self.taken, done = self.taken + step, done + step
            if not self.room:
                self._process(self.block_samples // self._hop)
                for each in self._samples, self._untouched:
                    each[:, : self._hop] = each[:, -self._hop :]
                self._filled = self._hop

    def _hand_over(self) -> None:
        with self._lock:
            output, self._next = self._next or self.output, None
            shape = output.first_weights().shape
            samples = output.frames_in(self.lookahead, shape[2]) * self._hop
            if (shape[2], samples) == (self._bins, self.block_samples):
                self.output, self._block = output, None
                return
        self.finish()
        with self._lock:
            self._take_on(output)
            self._begin()

    def finish(self) -> None:
        """The stream ends here, or breaks: all that was pushed becomes ready."""
        if self._owed:
            self._process(-(-self._filled // self._hop))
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
        self.push(list(samples), samples.shape[1])
        pieces = [self.pull(0)]
        while self._ready:
            pieces.append(self._ready.popleft())
        return np.hstack(pieces)

    def retune(self, shift: float | None) -> None:
        """Finishes at the old frequency first. Raises as `Output.retune` does."""
        self.finish()
        self._offset_weight, self._retuned = 0.0, True
        self._forget(shift)

    def hold(self, holding: bool) -> None:
        """While a calibration signal takes the scene's place, nothing is learnt."""
        if holding != self.holding:
            self.finish()
            self.holding = holding

    def reset(self) -> None:
        """Forget the past at the next block. Any thread may call this, and the next three."""
        self._reset = True

    def replace(self, output: Output) -> None:
        """From the next block on. It must have as many elements and outputs."""
        with self._lock:
            self._next = output

    def change(self, action: Callable[[], None]) -> None:
        with self._lock:
            action()
            self._pause = self._rest = 0

    def status(self) -> dict[str, Any]:
        """Of the latest block; empty before the first. docs/blocks.md lists the keys."""
        with self._lock, np.errstate(all="ignore"):
            if not self.blocks:
                return {}
            status = self.output.describe(self._block)
            faults = self._faults + status.pop("faults")
            return {
                "window": self.blocks - 1,
                "status": ", ".join(dict.fromkeys(faults)) or "ok",
                "held": self._held,
                "frozen": self.frozen,
                "bypass": self.bypass.is_on,
                **self._alignment.describe(),
                **status,
            }

    def faults(self) -> list[str]:
        """Those of the status alone."""
        with self._lock, np.errstate(all="ignore"):
            return self._faults + self.output.faults(self._block)

    def note_overdrive(self) -> None:
        self._overdriven = True

    def _begin(self) -> None:
        self._samples[:, : self._hop] = self._untouched[:, : self._hop] = 0
        self._filled, self._owed, self._first = self._hop, 0, True
        self._overlap = np.zeros((self.outputs, self._hop), np.complex64)

    def _forget(self, shift: float | None) -> None:
        with self._lock:
            self._block, self._pause = None, 0
            for output in filter(None, (self._next, self.output)):
                output.retune(shift)

    def _process(self, frames: int) -> None:
        hop, skip = self._hop, self._hop * self._first
        self.first_frame = self.taken - self._filled + hop
        with self._lock, np.errstate(all="ignore"):
            if self._reset:
                self._reset = False
                self._forget(None)
            samples, faults = self._prepared(frames)
            output = self._filtered(samples, faults)
            if not np.isfinite(output.view(np.float32).sum()):
                output = np.nan_to_num(output, posinf=0, neginf=0)
            output[:, :hop] += self._overlap
        self._overlap, self._first = output[:, -hop:], False
        output = output[:, skip:-hop][:, : self._owed]
        self._owed -= output.shape[1]
        untouched = self._untouched[:, skip : skip + output.shape[1]]
        if self.is_watched and output.size:
            self.latest = self.taken, untouched[0].copy(), output[0]
        self._ready.append(self.bypass.mixed(output, untouched, self.block_samples // 4))
        if self.observer:
            self.observer()

    def _prepared(self, frames: int) -> tuple[np.ndarray, list[str]]:
        """The samples of that many frames, sound and in step, and what was wrong with them."""
        hop, fresh = self._hop, self._samples[:, self._hop : self._filled]
        faults = ["not finite"] * _blank_bad_samples(fresh)
        self._untouched[:, hop : self._filled] = fresh[self.output.bypassed]
        probe = np.ascontiguousarray(fresh[:, :: max(fresh.shape[1] // PROBE_SAMPLES, 1)].T)
        faults += ["clipping"] * (self._overdriven or kernels.is_clipped(probe))
        faults += ["stuck channel"] * _silence_stuck(fresh, probe)
        faults += ["dead channel"] * _silence_dying(self._samples, probe)
        self._overdriven = False
        if self._remove_dc and fresh.any():
            self._offset_weight = self._offset_weight * 0.75 + fresh.shape[1]
            self.offsets += (
                (fresh.mean(axis=1) - self.offsets) * fresh.shape[1] / self._offset_weight
            )
            fresh -= self.offsets[:, None].astype(np.complex64)
        faults += self._alignment.apply(fresh, learn=not (self.frozen or self.holding))
        samples, missing = self._samples[:, : self._filled], (frames + 1) * hop - self._filled
        return np.pad(samples, ((0, 0), (0, missing))) if missing else samples, faults

    def _filtered(self, samples: np.ndarray, faults: list[str]) -> np.ndarray:
        spectra = analyse(samples, self._bins)
        is_short = spectra.shape[1] < self.output.least_frames or self._filled < 2 * self._hop
        is_calm, is_tail = False, is_short and self._block is not None
        least = min(LEAST_SAMPLES * self.elements, self.block_samples)
        if self._filled - self._hop < least and self._block is None:
            faults.append("retuned too fast" if self._retuned else "too short")
        elif not (self._is_held() or is_tail or (is_calm := self._is_calm(spectra))):
            if (output := self._learnt(spectra, is_short, faults)) is not None:
                self._faults, self.blocks, self._held = faults, self.blocks + 1, False
                return output
            spectra = analyse(samples, self._bins)
        if not is_tail:
            self._faults, self.blocks, self._held = faults, self.blocks + 1, not is_calm
        weights = self._weights
        if self._edges is not None:
            weights = weights.repeat(np.diff(self._edges), axis=2)
        held = [fields.inner(each[:, None], spectra) for each in weights]
        output = np.reshape(held, (self.outputs, *spectra.shape[1:]))
        return synthesise(output if self._constant is None else output + self._constant[:, None])

    def _is_held(self) -> bool:
        self._skipped = (self._skipped + 1) * (
            self._block is not None and self._skipped < self.skips
        )
        return self.frozen or self.holding or self._skipped > 0

    def _is_calm(self, spectra: np.ndarray) -> bool:
        """Each time that a steady scene is learnt again, the pause before the next time grows."""
        if self._block is None or self._rest <= 0:
            return False
        self._reference = self._reference or Reference(self._block)
        self._rest -= 1
        if not self._reference.holds_for(spectra):
            self._pause = self._rest = 0
            return False
        return True

    def _learnt(self, spectra: np.ndarray, is_short: bool, faults: list[str]) -> np.ndarray | None:
        try:
            count = None if is_short else self._filled // self._hop - 1
            whole = slice(int(self._first and bool(count)), count)
            if (block := self.output.measure(spectra, whole, self._block)) is None:
                faults.append("silent")
                return None
            result = self.output.process(block)
            if np.isfinite(result.weights).all():
                self._block, self._weights = block, result.weights.astype(np.complex64)
                self._constant, self._edges = result.constant, result.edges
                self._rest, self._reference = self._pause * result.is_steady, None
                self._pause = min(4 * self._pause + 1, LONGEST_PAUSE) * result.is_steady
                output = synthesise(result.spectra)
                return output if np.isscalar(result.samples) else output + result.samples
        except np.linalg.LinAlgError:
            pass
        faults.append("no solution")
        self._forget(None)
        return None


def run_whole(engine: Engine, samples: np.ndarray) -> np.ndarray:
    """All the output for (M, n) samples, with a warning of the faults that any block had."""
    faults: dict[str, None] = {}
    engine.observer = lambda: faults.update(dict.fromkeys(engine.faults()))
    with single_blas_thread(), np.errstate(over="ignore"):
        early = engine.run(samples)
        engine.finish()
    engine.observer = None
    if faults:
        warnings.warn(", ".join(faults), FaultWarning, stacklevel=4)
    return np.hstack([early, engine.run(samples[:, :0])])


def run_on_matrix(
    output: Output, samples: np.ndarray, lookahead: int, remove_dc: bool = False
) -> np.ndarray:
    return run_whole(Engine(output, lookahead, remove_dc), samples)
