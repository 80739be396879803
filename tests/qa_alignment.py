"""Receivers that are out of step or mirrored are told from echoes."""

import numpy as np
import pytest
from gnuradio.rbsdp.core.calibration.lags import whole_lags
from gnuradio.rbsdp.core.wideband.repair.alignment import INTERVAL, SPAN, Alignment

from scenes import band_noise, noise

COUNT, DRAWS = 8192, 100


def two_paths(rng, gains, delay, width=0.2, count=COUNT):
    """A station 20 dB over the noise in its channel. `gains` is (antennas, paths)."""
    sent = 10 * np.sqrt(width) * band_noise(rng, width, count)
    x = gains @ [sent, np.roll(sent, delay)] + noise(rng, len(gains), count)
    return x.astype(np.complex64)


def phases(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


def test_antennas_that_favour_different_paths_are_in_step():
    """Each hears the other's path 8 to 15 dB down, so they match best at the echo's delay."""
    alarms = peaks = 0
    for rng in map(np.random.default_rng, range(DRAWS)):
        weak, delay = 10 ** (-rng.uniform(8, 15, 2) / 20), rng.integers(24, 960)
        x = two_paths(rng, [[1, weak[0]], [weak[1], 1]] * phases(rng, 2, 2), delay)
        peaks += abs(np.vdot(np.roll(x[0], delay), x[1])) > abs(np.vdot(*x))
        alarms += np.any(whole_lags(x))
    assert peaks == DRAWS and alarms <= 2


def test_a_late_receiver_is_found_under_sky_waves_and_shared_noise():
    found = 0
    for rng in map(np.random.default_rng, range(DRAWS)):
        x = two_paths(rng, noise(rng, 2, 2), rng.integers(24, 960)) + noise(rng, COUNT)
        late = rng.integers(10, 2000)
        found += abs(whole_lags(np.array([x[0], np.roll(x[1], late)]))[0][1] - late) <= 1
    assert found >= 90


@pytest.mark.parametrize(("late", "slack"), [(0, 0), (700, 1)])
def test_a_mirrored_receiver_gets_no_delay_but_its_own(late, slack):
    """The station and the shared noise differ in phase, which can move a peak by one sample."""
    right = 0
    for rng in map(np.random.default_rng, range(20)):
        x = two_paths(rng, phases(rng, 2, 1) * [1, 0.5], 96) + noise(rng, COUNT)
        lags, mirrored = whole_lags(np.array([x[0], np.roll(x[1], late).conj()]))
        right += mirrored[1] and abs(lags[1] - late) <= slack
    assert right >= 19


def test_a_signal_that_repeats_itself_is_no_echo():
    """Like a cyclic prefix, at the very lag by which the receivers are apart."""
    rng = np.random.default_rng(0)
    x = two_paths(rng, np.array([[1, 0.5], [1j, 0.5j]]), 256, width=1)
    assert list(whole_lags(np.array([x[0], np.roll(x[1], 256)]))[0]) == [0, 256]


def test_a_delay_is_taken_back_once_the_faded_paths_return():
    rng, alignment = np.random.default_rng(0), Alignment(2)
    assert alignment.apply(two_paths(rng, np.eye(2), 96, count=SPAN), True) == ["out of step"]
    alignment.apply(np.zeros((2, INTERVAL), np.complex64), False)
    assert alignment.apply(two_paths(rng, np.array([[1, 0.3], [1, 0]]), 96, count=SPAN), True) == []
