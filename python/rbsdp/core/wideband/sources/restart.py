"""A second start for the search: all the sources at once, each as simple as it can be."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..grid.fields import STRIP
from ..grid.linalg import likeness, runs, typical, width
from ..grid.noise import Block
from ..grid.subspaces import VALLEY
from ..model.response import Response, flat_response
from ..model.source import SourceModel, covers, fill_the_array, is_carrier, listen
from .fit import FADING

# Echoes a few dB down leave a source's vectors this alike.
ALIKE = 0.6


def simplified(block: Block, sources: Sequence[SourceModel]) -> list[SourceModel]:
    """New sources, which leave the old ones as they are."""
    beating = [each for each in sources if is_carrier(each) and each.response.excursion > FADING]
    simple = [part for each in beating for part in _two_carriers(block, each)]
    simple += [
        _flattened(each, fill_the_array(block, each, sources) and not is_carrier(each))
        for each in sources
        if not any(
            covers(each, other) and each.power.sum() <= other.power.sum() for other in beating
        )
    ]
    # A beam depends on the others' powers, which are new after the first pass.
    for source in 2 * simple:
        source.beam_of = ()
        listen(block, source, simple)
    return simple


def _flattened(source: SourceModel, drops_skirts: bool) -> SourceModel:
    """With its middle bin's vectors throughout, as far as they resemble its own.

    With no dimension to spare, any vector explains a skirt, which may then be a rival's.
    """
    middle = int(typical(source.power, 1)[0])
    row = source.vectors[:, source.vectors.shape[1] // 2]
    is_core = likeness(row, row[:, [middle]]) > ALIKE
    if drops_skirts:
        first, last = np.flatnonzero(source.power >= source.power[middle] / VALLEY)[[0, -1]]
        is_core[:first] = is_core[last + 1 :] = False
    is_core[middle] = True
    run = next(each for each in runs(is_core) if each.stop > middle)
    first, last = run.start // STRIP * STRIP, -(-run.stop // STRIP) * STRIP
    vectors = source.vectors[:, :, [middle]].repeat(last - first, axis=2)
    bins = slice(source.bins.start + first, source.bins.start + last)
    return SourceModel(
        bins, Response(vectors, (source.response.terms[0], 1)), source.power[first:last]
    )


def _two_carriers(block: Block, source: SourceModel) -> list[SourceModel]:
    """A carrier that seems to fade may be two that beat. From frame to frame each turns by its own
    angle, so their vectors are the eigenvectors of that step (ESPRIT: Roy and Kailath, 1989).
    """
    line = block.x[:, block.whole, source.bins.start + source.power.argmax()].astype(complex)
    plane = np.linalg.eigh(line @ line.conj().T)[1][:, -2:]
    line = plane.conj().T @ line
    vectors = plane @ np.linalg.eig(line[:, 2:] @ np.linalg.pinv(line[:, :-2]))[1]
    return [
        SourceModel(source.bins, flat_response(each, width(source.bins)), source.power)
        for each in vectors.T
    ]
