"""What a block inherits from the one before, and how much work it may do. Seeds 0 to 2."""

from unittest import mock

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp.core.wideband.sources import fit
from gnuradio.rbsdp.core.wideband.sources.search import Budget

from scenes import band_noise, db, fading, noise, piecewise_db, qpsk, sinr_db

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CIRCLE, SECTOR, BLOCK = rbsdp.Array.uca(5, 0.4), (-10, 10), 60928


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def with_fits(function, *arguments):
    """The result, and how many responses were fitted on the way."""
    with mock.patch.object(fit, "corrected", wraps=fit.corrected) as counter:
        return function(*arguments), counter.call_count


def jammed(rng, wanted):
    return (
        wanted
        + 30 * CIRCLE.steering([110]) * noise(rng, wanted.shape[1])
        + noise(rng, *wanted.shape)
    )


def test_a_fading_sender_takes_few_fits_and_stays_near_the_optimum(rng):
    sent = qpsk(rng, 6 * BLOCK)
    paths = 6 * (CIRCLE.steering([3]) + 0.4 * fading(rng, 1e-5, 5, 6 * BLOCK))
    y, fits = with_fits(rbsdp.beamform, jammed(rng, paths * sent), CIRCLE, SECTOR)
    best = np.mean(np.sum(abs(paths) ** 2, 0) - abs(CIRCLE.steering(110).conj() @ paths) ** 2 / 5)
    assert fits <= 3 * 6 and piecewise_db(y[-BLOCK:], sent[-BLOCK:], 1024) > db(best) - 3


def test_packets_from_all_around_are_not_fitted_again_in_every_block(rng):
    on = np.arange(6 * BLOCK) % 1792 < 240
    places = CIRCLE.steering(rng.uniform(0, 360, len(on) // 1792)).repeat(1792, axis=1)
    x = jammed(rng, 10 * places * on * qpsk(rng, len(on)))
    early, all_told = (with_fits(rbsdp.separate, x[:, : n * BLOCK], 2)[1] for n in (3, 6))
    assert all_told - early <= 9


def test_a_sender_that_takes_turns_with_another_keeps_its_phase(rng):
    array, time = rbsdp.Array.ula(8), np.arange(2 * BLOCK)
    sent = qpsk(rng, 2, len(time)) * ((time - np.c_[[0, 900]]) % 3001 < 600)
    x = 30 * array.steering([4, -5]) @ sent + noise(rng, 8, len(time))
    x += 30 * array.steering([60]) * band_noise(rng, 0.8, len(time))
    on = sent[0] != 0
    assert sinr_db(rbsdp.beamform(x, array, (-20, 20))[on], sent[0, on]) > 27


def test_a_block_that_runs_out_of_effort_says_so(rng, monkeypatch):
    for name in "START", "INCOME":
        monkeypatch.setattr(Budget, name, 2.0)
    x = 9 * np.sum(fading(rng, 4e-6, 8, BLOCK).reshape(2, 4, -1) * qpsk(rng, 2, 1, BLOCK), axis=0)
    with pytest.warns(rbsdp.FaultWarning, match="unsettled"):
        rbsdp.separate(x + noise(rng, 4, BLOCK), 2)
