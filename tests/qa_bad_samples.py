import numpy as np
import pytest
from gnuradio import rbsdp

from flowgraphs import chained, data, fused, through
from scenes import SECTOR, ULA, jammed, noise, sinr_db

WINDOW, COUNT = 2000, 20000
FAULT = slice(4500, 7500)
pytestmark = pytest.mark.parametrize("form", [fused, chained])


def clipped(x):
    return np.clip(x.real, -10, 10) + 1j * np.clip(x.imag, -10, 10)


def assert_near_optimum(y, scene, start):
    assert len(y) == COUNT and np.isfinite(y).all()
    for first in range(start, COUNT, WINDOW):
        span = slice(first, first + WINDOW)
        assert sinr_db(y[span].astype(complex), scene.clean[span]) > scene.optimum_db - 4


@pytest.mark.parametrize("forgetting", [0, 0.9])
@pytest.mark.parametrize(
    ("bad", "word"), [(np.nan, "not finite"), (np.inf, "not finite"), (1e30, "not finite")]
)
def test_the_last_good_weights_are_held(form, forgetting, bad, word):
    scene = jammed(COUNT)
    scene.x[2, FAULT][::500] = bad
    y, statuses, _ = form(scene.x, ULA, SECTOR, WINDOW, status_interval=0, forgetting=forgetting)
    for status in statuses[2:4]:
        assert status["status"] == word and status["held"]
        np.testing.assert_array_equal(status["weights"], statuses[1]["weights"])
    assert_near_optimum(y, scene, 8000)


@pytest.mark.parametrize(
    "spoil", [clipped, np.zeros_like, lambda x: 1e6 * x, lambda x: x * (np.arange(10) > 0)[:, None]]
)
def test_it_recovers_from_a_passing_fault(form, spoil):
    scene = jammed(COUNT)
    scene.x[:, FAULT] = spoil(scene.x[:, FAULT])
    assert_near_optimum(form(scene.x, ULA, SECTOR, WINDOW)[0], scene, 10000)


def test_a_silent_start(form):
    scene = jammed(COUNT)
    scene.x[:, :4000] = 0
    y, statuses, _ = form(scene.x, ULA, SECTOR, WINDOW, status_interval=0)
    assert "silent" in statuses[0]["status"] and not y[:4000].any()
    assert_near_optimum(y, scene, 6000)


@pytest.mark.parametrize("channel", [0, 4])
@pytest.mark.parametrize("hiss", [0, 1e-3, 1])
def test_a_dead_channel(form, channel, hiss):
    scene = jammed(COUNT)
    scene.x[channel] = hiss * noise(np.random.default_rng(1), COUNT)
    y, statuses, _ = form(scene.x, ULA, SECTOR, WINDOW, status_interval=0)
    assert "dead channel" in statuses[-1]["status"]
    assert_near_optimum(y, scene, WINDOW)


@pytest.mark.parametrize("level", [0.3, 3, 100])
@pytest.mark.parametrize("seed", range(3))
def test_dc_offsets(form, level, seed):
    scene = jammed(COUNT)
    offsets = level * noise(np.random.default_rng(seed), 10, 1)
    assert_near_optimum(form(scene.x + offsets, ULA, SECTOR, WINDOW)[0], scene, WINDOW)


@pytest.mark.parametrize(("level", "inr_db"), [(1e-9, 30), (1e9, 30), (1, 60), (1e9, 60)])
def test_extreme_levels(form, level, inr_db):
    scene = jammed(COUNT, inr_db=inr_db)
    assert_near_optimum(form(level * scene.x, ULA, SECTOR, WINDOW)[0], scene, WINDOW)


def test_rounding_beside_strong_interferers_spoils_under_one_window_in_twenty(form):
    losses = []
    for seed in range(8):
        scene = jammed(COUNT, inr_db=64, seed=seed)
        statuses = form(scene.x, ULA, SECTOR, WINDOW, status_interval=0)[1]
        losses += [scene.optimum_db - scene.sinr_db(each["weights"]) for each in statuses]
    assert len(losses) == 80 and np.mean(np.greater(losses, 1)) < 0.05


@pytest.mark.parametrize("method", ["auto", "sdp", "worst_case", "sqp"])
def test_random_bits_give_finite_output(form, method):
    x = np.random.default_rng(0).integers(2**32, size=(4, 1000), dtype=np.uint32).view(np.complex64)
    x[:, 250:] = 1e-30 * np.nan_to_num(x[:, 250:])
    y = form(x, rbsdp.Array.ula(4), SECTOR, 2, method=method)[0]
    assert len(y) == 500 and np.isfinite(y).all()
    for block, ports, width in (
        (rbsdp.covariance(4, 2), 1, 16),
        (rbsdp.calibrate(4, samples=64), 4, 1),
    ):
        assert np.isfinite(data(through(block, x, ports=ports, width=width))).all()
