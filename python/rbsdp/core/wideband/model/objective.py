"""The loss of an explanation: how many nats it takes to describe a block with these sources."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..filterbank import Subband
from ..grid import fields
from ..grid.fields import STRIP, Null
from ..grid.linalg import filled
from ..grid.noise import Block
from .envelope import negentropy
from .source import SourceModel, is_carrier

# The price of one coefficient of a response, which is about what `smoothing` asks of it.
TERM_NATS = 3.0
# And of a source with a band, for each bin of the block. Without it, a signal that sweeps would be
# cut up, since its pieces look far from Gaussian.
SOURCE_NATS = 0.15
OMISSION_NATS = 0.25


def loss(block: Block, sources: Sequence[SourceModel]) -> float:
    """J = sum over bins of (log det S + x^H S^-1 x) - negentropy + price of the model, a snapshot.

    S = I + sum of p h h^H is the covariance that the sources imply, and the first part is the
    Gaussian likelihood. A mixture of signals is nearer to Gaussian than they are, so it earns less
    of the second (Comon, 1994). The third is Rissanen's (1978) description length.
    """
    (size, _, bins), nulls = block.x.shape, list[Null]()
    total = SOURCE_NATS * bins * sum(not is_carrier(each) for each in sources)
    for each in sources:
        # Each source multiplies det S by 1 + p h^H S^-1 h, with the S of those before it.
        noise = fields.weights(each.vectors, nulls, each.bins.start)[1]
        total += np.log1p(each.power / noise).mean(axis=0).sum()
        nulls.append(Null(each.vectors, each.power, each.bins.start))
        subband = Subband(each.bins, bins)
        samples = subband.samples(each.signal)[subband.size // 2 : -subband.size // 2]
        total -= negentropy(samples) * filled(each.power + each.floor)
        total += TERM_NATS * size * math.prod(each.response.terms) / block.snapshots(1)
    white = fields.whiten(block.x, nulls)[:, block.whole]
    left = np.trace(fields.tile_covariances(white, white.shape[1], STRIP)) / size
    # Where more than noise is left, it is taken as noise of that power, so no one strip's error
    # decides. Its sum counts as well, or a narrow source could be left out for a gain elsewhere.
    total += OMISSION_NATS * bins * np.log(max(left.mean(), 1))
    return float(total + size * STRIP * np.sum(np.minimum(left, 1) + np.log(np.maximum(left, 1))))
