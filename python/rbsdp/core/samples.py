"""What is done about samples that are not numbers."""

from __future__ import annotations

import numpy as np


def silence_bad_snapshots(samples: np.ndarray) -> np.ndarray:
    """Zero, in place, each column of (M, n) that holds NaN or Inf.

    All channels go together: zeroing one would leave an interferer that fits no direction.
    """
    finite = np.isfinite(samples)
    if not finite.all():
        samples[:, ~finite.all(axis=0)] = 0
    return samples
