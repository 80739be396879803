"""The weights for one sector: it finds the senders in it, follows them, and passes them all."""

from __future__ import annotations

import numpy as np

from .aim import Aim, Bearing
from .analysis import Analysis
from .canceller import Evidence, cancel
from .components import SAME_VECTOR, Whitened
from .discovery import Finding, is_confined, narrowed, overlap, runs
from .linalg import likeness
from .statistics import Statistics
from .track import NEARLY_GAUSSIAN, ONE_SOURCE, Track

MAX_SENDERS = 24
# A sender is forgotten after this many blocks without it.
PATIENCE = 64
# With several senders, the whole sector's gain is guarded with this many times their power.
GUARD = 2.0


class Beam:
    """`weights`, (N, M), are those of the latest block."""

    def __init__(self, aim: Aim) -> None:
        self.aim = aim
        self.senders: list[Track] = []
        # Senders that neither the model nor an envelope vouches for.
        self._unsure: set[Track] = set()
        self._bearings: dict[Track, Bearing] = {}
        self._idle: np.ndarray | None = None
        self.weights = self._idle_response() / len(aim.array)

    def steer(self, aim: Aim) -> None:
        """Senders that are in the new sector too will keep their gain and phase."""
        self.aim, self._idle, self._bearings = aim, None, {}

    def _adopt(self, findings: list[Finding], block: Statistics) -> None:
        for finding in findings:
            self._consider_all(finding, block, finding.vectors)
            # Gaussian sources can be told apart only by the array's model, unless one is left.
            is_flat = finding.is_flat(block)
            last = list(finding.rest.T[: int(finding.rest.shape[1] == 1)])
            if is_flat:
                self._consider_all(finding, block, last)
                if finding.rest.shape[1] > 1:
                    self._ask_model(finding, block)
            for part in [*narrowed(finding, block), finding]:
                if not self._is_sure_of(part.probe):
                    self._ask_model(part, block)
            if not is_flat:
                self._consider_all(finding, block, last)

    def _consider_all(self, finding: Finding, block: Statistics, vectors: list[np.ndarray]) -> None:
        bearings = [
            (self.aim.bearing(each, block, finding.probe), each)
            for each in vectors
            if not is_confined(each, finding.probe, block)
        ]
        for bearing, vector in sorted(bearings, key=lambda pair: -pair[0].inside_fit):
            others = [each for each in finding.vectors if each is not vector]
            self._consider(
                finding,
                bearing,
                others,
                len(others) < len(finding.vectors) and finding.is_flat(block),
            )

    def _ask_model(self, finding: Finding, block: Statistics) -> None:
        vector = self._guide(*block.flat(finding.probe), finding.probe)
        if vector is None:
            return
        # On a poor array, the model may make up a second source from what misfits the first.
        if not finding.space.holds(vector) and any(
            not each.silence for each in self._rivals(finding.probe)
        ):
            return
        others = [each for each in finding.vectors if not finding.space.alike(vector, each)]
        if len(others) == len(finding.vectors) or not self._is_sure_of(finding.probe):
            self._consider(finding, self.aim.bearing(vector, block, finding.probe), others, False)

    def _is_sure_of(self, bins: slice) -> bool:
        return any(
            not each.silence and each not in self._unsure
            for each in self.senders
            if overlap(each.claim, bins)
        )

    def _rivals(self, bins: slice) -> list[Track]:
        return [each for each in self.senders if overlap(each.bins, bins)]

    def _consider(
        self, finding: Finding, bearing: Bearing, neighbours: list[np.ndarray], has_envelope: bool
    ) -> None:
        """Nulling a sender is the worse mistake, so a lone one need only possibly be inside."""
        rivals, probe = self._rivals(finding.probe), finding.probe
        alone = all(each.silence for each in rivals)
        if not (bearing.possibly_inside if alone else bearing.surely_inside):
            return
        if any(each.is_like(bearing.vector, finding) for each in rivals):
            return
        turns = self.aim.turns(bearing.inside)
        plain = self.aim.anchored(bearing.vector / turns[probe].mean(axis=0), bearing.inside)
        self.senders.append(Track(plain, finding.bins, probe, turns, self._guide, neighbours))
        if not bearing.surely_inside and not has_envelope:
            self._unsure.add(self.senders[-1])

    def update(self, analysis: Analysis) -> None:
        memory = analysis.memory
        self._adopt(analysis.news, analysis.block)
        for sender in self.senders:
            sender.update(analysis)
        if any(each.has_strayed for each in self.senders):
            self.senders = [each for each in self.senders if not each.has_strayed]
            analysis.search_soon()
        established = [each for each in self.senders if each.age > 1 and not each.silence]
        self._prune(memory)
        # What a dropped track followed may still be there, and must not go a block without one.
        if any(each not in self.senders for each in established):
            known = set(self.senders)
            self._adopt(analysis.search_now(), analysis.block)
            for sender in [each for each in self.senders if each not in known]:
                sender.update(analysis)
            self._prune(memory)
        covered = np.zeros(memory.bins, bool)
        for sender in self.senders:
            covered[sender.bins] = True
        self.weights = np.empty_like(self.weights)
        for bins in runs(covered):
            self.weights[bins] = self._pass_senders(memory, bins)
        if not self.senders:
            self._search(memory)
        gaps = runs(~covered)
        response = self._idle_response()
        for bins in gaps:
            self.weights[bins] = cancel(Evidence.of(memory, bins), response[bins, :, None]).weights

    def _pass_senders(self, memory: Statistics, bins: slice) -> np.ndarray:
        senders = self._rivals(bins)
        weights = np.empty_like(self.weights[bins])
        edges = sorted({edge for each in senders for edge in (each.bins.start, each.bins.stop)})
        for low, high in zip(edges, edges[1:]):
            part = slice(low, high)
            present = [each for each in senders if overlap(each.bins, part)]
            if len(present) == 1:
                weights[low - bins.start : high - bins.start] = present[0].weights[part]
                continue
            each_own = [each.evidence(memory, part) for each in present]
            evidence = each_own[0]._replace(
                cross=np.sum([each.cross for each in each_own], axis=0),
                known=np.sum([each.known for each in each_own], axis=0),
            )
            responses = np.stack([each.response[part] for each in present], axis=2)
            # Between and beside these senders there may be more, which must not be cancelled.
            sector = self.aim.estimator(part).C
            powers = [each.power(memory, part) for each in present]
            power = np.sum(powers, axis=0).repeat(memory.band_width)
            guarded = GUARD * power[:, None, None] * sector * (memory.size / sector.trace().real)
            weights[low - bins.start : high - bins.start] = cancel(
                evidence, responses, max(each.own.order for each in present), guarded=guarded
            ).weights
        return weights

    def _guide(self, covariance: np.ndarray, snapshots: float, bins: slice) -> np.ndarray | None:
        """The vector whose MVDR beam is that of `auto`, if it finds a signal in the sector."""
        solution = self.aim.solve(covariance, snapshots, bins)
        if not solution.usable or solution.strategy not in ("subspace", "crowded"):
            return None
        return covariance @ solution.weights

    def _search(self, memory: Statistics) -> None:
        everything = slice(0, memory.bins)
        # Taken whole, a busy band holds more sources than any one frequency does, and misleads.
        if Whitened.within(memory, everything).rank > memory.is_source.sum(axis=1).max() + 1:
            self._idle = None
            return
        solution = self.aim.solve(*memory.flat(everything), everything)
        if solution.usable and solution.strategy != "sdp":
            self._idle = self.aim.anchored(
                solution.steering, np.array([solution.direction, solution.elevation])
            )

    def _idle_response(self) -> np.ndarray:
        """Where no sender is heard: the nearest one's vector, or else the sector's likeliest."""
        if self.senders:
            bins = np.arange(len(self.aim.offsets))
            distances = [
                np.maximum(each.bins.start - bins, bins - each.bins.stop) for each in self.senders
            ]
            return np.array([each.response for each in self.senders])[
                np.argmin(distances, axis=0), bins
            ]
        centre = np.array(self.aim.centre.presumed)
        vector = self.aim.array.centred_steering(*centre) if self._idle is None else self._idle
        return vector * self.aim.turns(centre)

    def _prune(self, memory: Statistics) -> None:
        """Drops senders that are long gone, have left the sector, or repeat a better one."""
        bearings = self._bearings = {
            each: each.is_resting
            and self._bearings.get(each)
            or self.aim.bearing(each.vector, memory, each.probe)
            for each in self.senders
        }
        kept: list[Track] = []

        def merit(sender: Track) -> float:
            # An envelope shows that the output is one real source.
            return (
                bearings[sender].inside_fit
                + 0.1 * (sender.age > 1)
                + 0.3 * (sender.information > ONE_SOURCE)
                + 0.05 * np.log(min(sender.information, 10) / sender.strain)
            )

        def are_apart(one: Track, other: Track) -> bool:
            # Where senders outnumber the tracks, outputs overlap though no track is spare.
            fit = min(bearings[one].inside_fit, bearings[other].inside_fit)
            return bool(likeness(one.vector, other.vector) < SAME_VECTOR < fit)

        for sender in sorted(
            self.senders, key=lambda each: (each.silence, not each.stood_out, -merit(each))
        ):
            rivals = [each for each in kept if overlap(each.bins, sender.bins)]
            # The model's vectors fit the model even if nothing is there, so those must be heard.
            is_proven = bearings[sender].surely_inside and sender.stood_out
            inside = is_proven if rivals else bearings[sender].possibly_inside
            repeats = any(
                sender.repeats(each, memory) and not are_apart(sender, each) for each in rivals
            )
            if inside and not repeats and sender.silence < PATIENCE and len(rivals) < memory.size:
                kept.append(sender)
        self.senders = kept[:MAX_SENDERS]
        self._unsure = {
            each
            for each in self.senders
            if not bearings[each].surely_inside and each.information < NEARLY_GAUSSIAN
        }
