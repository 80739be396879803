"""Follows one source from block to block."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .analysis import Analysis
from .canceller import Cancellation, Evidence, cancel
from .discovery import Finding, overlap, runs
from .envelope import denoise_spectra, is_foreign
from .filterbank import Channel, combine, correlate
from .linalg import adjoint, inner, likeness, pooled
from .response import PRESENT_MISFIT, ResponseFit
from .statistics import Statistics, noise_edge

# A source whose Fisher information is under this leans on the model and on its neighbours.
NEARLY_GAUSSIAN = 1.1
# A mixture of sources has less than this.
ONE_SOURCE = 2.0
# A source has moved if a block disagrees by this chi-square an element, and by enough to leak
# this share of the noise past its old vector.
MOVED, MOVED_LEAK = 30.0, 0.5
# Limits on the weights' noise gain over the conventional beam's, and on a response's variance.
MAX_STRAIN, MAX_BEND = 8.0, 0.05
# A new source's response is rough, and plain weights would cancel it with an interferer, whose
# envelope would then be followed. So its first rounds are loaded by these shares of its power.
CAUTIONS = 0.3, 0.1, 0.01, 0.0
# An envelope may not bend a response, over the worst share of its band, to below this likeness.
WORST_SHARE, FAITHFUL = 0.15, 0.7
# The misfit that a response may gain where it is carried on into new bands.
NEW_MISFIT = 0.04
# Outputs with this squared correlation are one source's.
SAME_OUTPUT = 0.3

# From a covariance and its snapshots to the array model's idea of the vector, if it has one.
Guide = Callable[[np.ndarray, float, slice], "np.ndarray | None"]


def occupied_bins(powers: np.ndarray, statistics: Statistics) -> slice:
    """The bins that hold 98 % of a power that is given for each band."""
    shares = np.r_[0, np.cumsum(powers)] / powers.sum()
    low, high = np.searchsorted(shares, [0.01, 0.99])
    return statistics.bins_of(slice(int(low) - 1, int(high)))


def _far_apart(response: np.ndarray, other: np.ndarray) -> bool:
    return bool(np.quantile(likeness(response, other), WORST_SHARE) < FAITHFUL)


class Track:
    """`response`, (N, M), is the source's steering vector in every bin; it is heard in `bins`.

    It starts from `vector`, as found in the bins `probe`. Its projection on `reference` never
    changes. `silence` counts the blocks since it was last heard.
    """

    def __init__(
        self,
        vector: np.ndarray,
        bins: slice,
        probe: slice,
        turns: np.ndarray,
        guide: Guide | None = None,
        neighbours: list[np.ndarray] | None = None,
        reference: np.ndarray | None = None,
    ) -> None:
        self.bins, self.probe, self._guide, self._turns = probe, probe, guide, turns
        self._channel = bins
        self._first = vector * np.sqrt(len(vector)) / np.linalg.norm(vector)
        unit = (
            vector / np.linalg.norm(vector)
            if reference is None
            else reference / np.linalg.norm(reference)
        )
        self._fit = ResponseFit(unit * np.vdot(unit, self._first), self._first, turns)
        self._plain = np.tile(self._first, (len(turns), 1))
        self.response = self._plain * turns
        self._neighbours = [
            Track(each, bins, probe, np.ones_like(turns)) for each in neighbours or []
        ]
        # Sums over the snapshots of x conj(s) and |s|^2, with s the denoised signal.
        self._cross, self._known = np.zeros_like(self._plain), np.zeros(len(turns))
        self._mean_power, self._heard_neighbours = 1.0, False
        self.stood_out = self.is_resting = False
        self.information, self.silence, self.age = 1.0, 0, 0
        self.own = Cancellation(np.empty(0), 0.0, 0)
        self.weights = self.response / len(vector)

    @property
    def vector(self) -> np.ndarray:
        return self.response[self.probe].mean(axis=0)

    @property
    def claim(self) -> slice:
        """Where it is heard; until that is known, the channel that it was found in."""
        return self.bins if self.age else self._channel

    def evidence(self, statistics: Statistics, bins: slice) -> Evidence:
        snapshots = statistics.snapshots[bins]
        cross, known = self._cross[bins] / snapshots[:, None], self._known[bins] / snapshots
        return Evidence.of(statistics, bins)._replace(cross=cross, known=known)

    def power(self, statistics: Statistics, bins: slice | None = None) -> np.ndarray:
        """In each band, or each of these bins' bands, where it stands out; zero elsewhere."""
        bins = bins or slice(0, statistics.bins)
        bands = statistics.bands_of(bins)
        misfit, power = statistics.presence(
            pooled(self.response[bins], statistics.band_width), bands
        )
        return (
            power
            * (misfit < PRESENT_MISFIT)
            * (power * statistics.size > statistics.floor[bands] / 2)
        )

    def occupied(self, statistics: Statistics) -> slice:
        bands, powers = statistics.bands_of(self.bins), np.zeros(len(statistics.bands))
        powers[bands] = self.power(statistics, self.bins)
        return occupied_bins(powers, statistics) if powers.any() else self.bins

    def leakage(self, memory: Statistics, of_model: Callable[[], float]) -> float:
        """The interference that errors in the response let in, as a share of the signal.

        It shows in the envelope, if there is one. If not, an error of variance v along an
        interferer of power Q lets in P v Q / (Q + loading)^2, as far as nothing measured it.
        `of_model` gives that for the model's constant errors, and as much bend is added as is seen.
        """
        if self.information >= NEARLY_GAUSSIAN:
            return self.own.excess / max(self._mean_power, 1e-300) / (self.information - 1)
        (covariance, snapshots), unit = (
            memory.flat(self.probe),
            self.vector / np.linalg.norm(self.vector),
        )
        blocking = np.eye(len(unit)) - np.outer(unit, unit.conj())
        values, axes = np.linalg.eigh(blocking @ covariance @ blocking)
        strong = values > memory.floor_in(self.probe) * noise_edge(len(unit), snapshots)
        if not strong.any():
            return 0.0
        power = self.power(memory, self.probe).mean()
        slopes = values[strong] / (values[strong] + self._lasting_caution() * power) ** 2
        turn = self._turns[self.probe].mean(axis=0)
        slope = slopes @ self._fit.unmeasured(turn.conj()[:, None] * axes[:, strong])
        return float(slope * (of_model() / slopes.sum() + power * self._bend))

    def is_like(self, vector: np.ndarray, finding: Finding) -> bool:
        """Whether a vector in this finding is this source's."""
        return finding.space.same_source(self.response[finding.probe].mean(axis=0), vector)

    def repeats(self, other: Track, statistics: Statistics) -> bool:
        """Whether the two tracks' outputs are mostly the same signal."""
        if not overlap(self.bins, other.bins):
            return False
        bins = slice(max(self.bins.start, other.bins.start), min(self.bins.stop, other.bins.stop))
        weights = np.stack([self.weights[bins], other.weights[bins]], axis=2)
        outputs = np.sum(adjoint(weights) @ statistics.covariances[bins] @ weights, axis=0)
        return bool(abs(outputs[0, 1]) ** 2 > SAME_OUTPUT * outputs[0, 0].real * outputs[1, 1].real)

    @property
    def strain(self) -> float:
        """The weights' noise gain over the conventional beam's."""
        return float(np.mean(abs(self.weights[self.bins]) ** 2)) * len(self._first) ** 2

    @property
    def has_strayed(self) -> bool:
        """Whether its response has bent toward an interferer, so that the weights must strain."""
        return self.strain > MAX_STRAIN and self._bend > MAX_BEND

    def is_overloaded(self, block: Statistics) -> bool:
        """Every dimension is full, and no envelope shows that the output is one source."""
        return block.is_full(self.bins) and self.information < ONE_SOURCE

    def has_moved(self, block: Statistics) -> bool:
        bands = block.bands_of(self.bins)
        plain, turns = (pooled(each, block.band_width) for each in (self._plain, self._turns))
        measurements = self._fit.from_subspaces(block, bands, plain, turns)
        allowed = MOVED * block.size + MOVED_LEAK * block.snapshots[self.bins].sum()
        return self._fit.surprise(measurements, plain[bands]) > allowed

    def update(self, analysis: Analysis) -> None:
        block, statistics, kept = analysis.block, analysis.memory, analysis.kept
        past = self._cross * kept[:, None], self._known * kept
        self._cross, self._known = past
        fresh = self.age == 0 or kept[self.bins].min() < 0.1
        # A source that has stood out, and is now off, has nothing to teach about itself.
        self.is_resting = self.stood_out and not (
            fresh or analysis.is_tail or self._is_heard(block)
        )
        if analysis.is_tail or self.is_resting:
            self._cancel(statistics)
            self.silence += self.is_resting
            return
        self._heard_neighbours = False
        if fresh:
            self._refit(statistics, is_rough=not self.age)
        for caution in CAUTIONS if fresh else [0.0]:
            self._find_support(statistics)
            # The old weights may let a newcomer in, which would pass for part of the envelope.
            if fresh or analysis.novel[block.bands_of(self.bins)].any():
                self._cancel(statistics, caution=caution)
            self._listen(analysis, past)
            if self.information < NEARLY_GAUSSIAN:
                self._lean_on_others(analysis)
            self._refit(statistics)
        self._cancel(statistics, self.age & (self.age + 1) == 0, self._lasting_caution())
        heard = self.age == 0 or self._is_heard(block)
        self.age, self.silence = self.age + 1, 0 if heard else self.silence + 1

    @property
    def _bend(self) -> float:
        """The response's variance over its band."""
        return float(np.var(self._plain[self.bins], axis=0).mean())

    def _lasting_caution(self) -> float:
        """A Gaussian source's response may bend toward an interferer unseen, as much as is seen."""
        return min(self._bend**0.5, CAUTIONS[1]) if self.information < NEARLY_GAUSSIAN else 0.0

    def _is_heard(self, block: Statistics) -> bool:
        return bool(self.power(block, self.bins).any())

    def _find_support(self, statistics: Statistics) -> None:
        """Beyond its band, interferers may hold most of its vector, so it must fit as well."""
        old, known = statistics.bands_of(self.probe), statistics.bands_of(self.bins)
        misfit = statistics.presence(pooled(self.response, statistics.band_width))[0]
        fits = misfit < 3 * np.median(misfit[known]) + NEW_MISFIT
        fits[known] = True
        heard = np.convolve(fits & (self.power(statistics) > 0), np.ones(3), "same") > 0
        touching = [each for each in runs(heard) if each.start < old.stop and old.start < each.stop]
        if touching:
            self.stood_out = True
            self.bins = statistics.bins_of(slice(touching[0].start, touching[-1].stop))
        elif not self.age:  # too weak to show in any one band
            self.bins = self._channel

    def _cancel(self, statistics: Statistics, explore: bool = False, caution: float = 0.0) -> None:
        """With `caution`, each band is loaded by that share of the source's own power there."""
        response, evidence = self.response, self.evidence(statistics, self.bins)
        if caution:
            width, bands = statistics.band_width, statistics.bands_of(self.bins)
            power = statistics.presence(pooled(response[self.bins], width), bands, robust=True)[1]
            loading = caution * power.repeat(width)[:, None, None] * np.eye(statistics.size)
            evidence = evidence._replace(covariances=evidence.covariances + loading)
        self.own = cancel(evidence, response[self.bins, :, None], self.own.order, explore)
        self.weights = 0 * response
        self.weights[self.bins] = self.own.weights

    def _listen(self, analysis: Analysis, past: tuple[np.ndarray, np.ndarray]) -> None:
        spectra, statistics = analysis.spectra, analysis.memory
        bins = self.bins
        weights = self.weights[bins]
        noise = statistics.floor_in(bins) * float(np.mean(inner(weights, weights).real))
        output = combine(weights, spectra[:, :, bins])
        signal, self.information = denoise_spectra(output, Channel(bins, statistics.bins), noise)
        self._mean_power = float(np.mean(abs(output[::8]) ** 2))
        self._cross, self._known = past[0].copy(), past[1].copy()
        if self.information >= NEARLY_GAUSSIAN:
            cross = correlate(spectra[:, :, bins], signal)
            known = np.sum(signal.real**2 + signal.imag**2, axis=0) / 2
            own = ~is_foreign(cross, known, self.response[bins], analysis.block, bins)
            self._cross[bins] += cross * own[:, None]
            self._known[bins] += known * own

    def _lean_on_others(self, analysis: Analysis) -> None:
        """Takes the model's vector, and follows the neighbours for what their envelopes show."""
        for each in [] if self._heard_neighbours else self._neighbours:
            each.update(analysis)
        self._heard_neighbours = True
        covariance, snapshots = analysis.memory.flat(self.probe)
        turn = self._turns[self.probe].mean(axis=0)
        vector = self._guide(covariance, snapshots, self.probe) if self._guide else None
        if vector is None or likeness(vector, self._first * turn) < 0.8:
            vector = self._fit.guide * turn
        if likeness(vector, self._first * turn) > 0.5:
            self._fit = ResponseFit(self._fit.reference, vector / turn, self._turns)

    def _refit(self, statistics: Statistics, is_rough: bool = False) -> None:
        bins, width = self.bins, statistics.band_width
        bands = statistics.bands_of(bins)
        plain, turns = pooled(self._plain, width), pooled(self._turns, width)
        measurements = [self._fit.from_subspaces(statistics, bands, plain, turns, is_rough)]
        if self._known[bins].any():
            evidence = self.evidence(statistics, bins)
            parts = evidence.cross, inner(self.weights[bins], evidence.cross), evidence.known
            measurements.append(
                self._fit.from_waveform(
                    statistics, bands, plain, turns, *(pooled(each, width) for each in parts)
                )
            )
        others = []
        for each in self._neighbours if self._heard_neighbours else []:
            evidence = each.evidence(statistics, bins)
            stands_out = each.power(statistics, bins) > statistics.floor[bands]
            others.append(
                self._fit.from_neighbour(
                    statistics,
                    bands,
                    plain,
                    turns,
                    pooled(evidence.cross, width),
                    pooled(evidence.known, width) * stands_out,
                )
            )
        fitted = self._fit.solve(measurements + others, bins.stop - bins.start)
        if len(measurements) > 1 and _far_apart(fitted, self._fit.guide):
            without_envelope = self._fit.solve(measurements[:1], len(fitted))
            fitted = without_envelope if _far_apart(fitted, without_envelope) else fitted
        self._plain = np.pad(fitted, ((bins.start, statistics.bins - bins.stop), (0, 0)), "edge")
        self.response = self._plain * self._turns
