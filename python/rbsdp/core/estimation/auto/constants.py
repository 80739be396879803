"""Every number that shapes the automatic method. The C++ path reads them from here too.

A variance is of a steering vector's error at one element, whose ideal size is 1. A misfit is a
model's energy outside the signal subspace over its energy inside.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # A channel this many times weaker or stronger than the median is left out,
    level_ratio: float = 50
    # given this many snapshots: fewer may catch it in a fade between two sources.
    level_snapshots: float = 10
    # No array is known so well that more snapshots than this would tell more.
    max_snapshots: float = 1e9

    # How far the noise's singular values may stray past their asymptotic edges.
    edge_margin: float = 0.5
    # Receivers' noise powers may differ by this factor, either way, without counting as sources.
    noise_spread: float = 2
    # The greatest such factor that is fitted, and the one that is left after the fit.
    widest_spread: float = 5
    whitened_spread: float = 1.1

    # Past this misfit, less than half of a model lies in the subspace, and it is no arrival.
    max_misfit: float = 1
    # An arrival is an outlier if its misfit is above the first, and the second times the best.
    poor_misfit: float = 0.1
    outlier_ratio: float = 10
    # The share of its energy by which the robust power estimate may move a steering vector.
    power_radius: float = 0.03

    # The prior of the error variances: 5 % and 5 degrees, worth this many noise dimensions.
    usual_variance: float = 0.01
    usual_weight: float = 0.5
    # The prior variance of a direction's correction, along a derivative as long as the vector.
    direction_variance: float = 0.05
    # An arrival's own error variance starts at no less than this share of the shared one.
    own_share: float = 0.1
    # How often the errors and their variances are estimated in turn.
    rounds: int = 6
    # In a stream, this many windows may start from one survey, in C++ only,
    warm_windows: int = 31
    # while each arrival's variances stay within this factor of what they were.
    steady_ratio: float = 2
    # Its rounds stop once each own variance changes by under the first share of itself, the
    # finite sample's and the second share of the shared one.
    settled_change: float = 0.25
    settled_share: float = 0.03

    # A source may be in the sector if it seems outside by this many standard deviations,
    leeway_deviations: float = 2.5
    # and by no more degrees than this.
    max_leeway: float = 10
    # The squared correlation from which a direction in the sector may be a source's alias.
    alias_likeness: float = 0.8
    # Between candidates for the wanted signal, a dB of fit is worth this many dB of power.
    fit_weight: float = 3
    # A faint candidate replaces a strong one if its misfit is under this share of the other's.
    better_fit: float = 0.3

    # A floor above this share of the wanted signal's power may be sources, not noise.
    high_floor: float = 0.3
    # How often the separating vector and the wanted power are estimated in turn.
    passes: int = 3
    # That power may exceed its first estimate by this factor.
    power_cap: float = 1.5
    # Noise of unequal power mimics a weak signal, so more snapshots than this prove no more.
    telling_snapshots: float = 1000
    # In a stream, the odds that a signal which fell silent comes back where it was.
    return_odds: float = 1000
    # In a crowd, a direction is believed by its Capon power to this exponent for each channel,
    crowd_sharpness: float = 0.3
    # and the steering error's energy is taken as this share of a side lobe's.
    error_over_side_lobe: float = 0.5

    # The rest shape the status alone. A weak signal is reported from this log-likelihood ratio.
    detection_evidence: float = 8
    # An unproven floor is taken for sources if the strongest is under this many times higher.
    overload_range: float = 100
    # An array seems uncalibrated if its models have this variance in the noise subspace,
    uncalibrated_variance: float = 0.15
    # or if a channel has under this share of itself there, and so hears what no other does.
    lone_share: float = 1e-3
    # Errors above this variance are seldom the same in all directions, so the expected leakage
    # grows with them even where channel gains seem to explain them.
    gain_only_variance: float = 0.07


CONSTANTS = Constants()
