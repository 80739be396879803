"""What is learnt seldom is still followed at once when it changes. Seeds 0 to 2."""

from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp.cli.serving import health
from gnuradio.rbsdp.core.wideband.engine import Engine
from gnuradio.rbsdp.core.wideband.grid import noise as receiver_noise
from gnuradio.rbsdp.core.wideband.marks.ranges import Marks
from gnuradio.rbsdp.core.wideband.noise import broadband
from gnuradio.rbsdp.core.wideband.outputs.combiner import Combining
from gnuradio.rbsdp.core.wideband.outputs.nuller import Nulling

from scenes import band_noise, db, noise, sinr_db

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LINE, BLOCK = rbsdp.Array.ula(4), 60928


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def jammed(rng, azimuths):
    """A block for each of the jammer's places."""
    count = BLOCK * len(azimuths)
    sent, jammer = band_noise(rng, 0.1, count), LINE.steering(azimuths).repeat(BLOCK, axis=1)
    x = 3 * LINE.steering([0]) * sent + 30 * jammer * noise(rng, count) + noise(rng, 4, count)
    return x.astype(np.complex64), sent


def counted(module, name):
    return mock.patch.object(module, name, wraps=getattr(module, name))


def test_a_still_jammer_and_the_noise_are_measured_seldom(rng):
    x = jammed(rng, [30] * 16)[0]
    with counted(broadband, "measure") as checks, counted(receiver_noise, "_noise") as floors:
        rbsdp.combine(x)
    assert checks.call_count <= 9 and floors.call_count <= 4


@pytest.mark.parametrize("azimuth", [31, -30])
def test_a_jammer_that_moves_after_a_long_rest_is_nulled_in_that_very_block(rng, azimuth):
    x, sent = jammed(rng, [30] * 10 + [azimuth])
    last = slice(-BLOCK + 2048, -2048)
    rested = sinr_db(rbsdp.combine(x)[last], sent[last])
    with mock.patch.object(broadband, "LONGEST_PAUSE", 0):
        assert rested > max(sinr_db(rbsdp.combine(x)[last], sent[last]) - 0.3, db(4 * 9) - 3)


def test_a_step_in_the_noise_is_measured_at_once(rng):
    x = noise(rng, 4, 4 * BLOCK) * np.repeat([1, 1, 1, 2], BLOCK)
    engine = Engine(Combining(4, "broadband", 65536, Marks(None, (), ())), 65536)
    engine.run(x.astype(np.complex64))
    assert engine.status()["noise_db"] == pytest.approx(db(4), abs=0.5)


def test_an_engine_that_skips_blocks_still_filters_them_all(rng):
    x, sent = jammed(rng, [30] * 8)
    output = Combining(4, "broadband", 65536, Marks(None, (), ()))
    engine = Engine(output, 65536)
    engine.skips = 3
    with counted(output, "process") as lessons:
        (y,) = engine.run(x)
    assert lessons.call_count == 2 and sinr_db(y, sent[: len(y)]) > db(4 * 9) - 1.5


def test_serve_learns_less_often_while_it_is_too_slow_and_says_so(monkeypatch, capsys):
    clock, engine = [0.0], Engine(Nulling(2, False, 1024), 1024)
    x = noise(np.random.default_rng(0), 2, 2 * engine.block_samples)
    monkeypatch.setattr(health.time, "monotonic", lambda: clock[0])
    radio = SimpleNamespace(is_live=True, can_wait=False, origin=None, overflows=0)
    server = SimpleNamespace(clients=[], queued=None, band=SimpleNamespace(centre=None))
    watch = health.Health(radio, server, engine, None)

    def load_after_a_while(cores_to_learn):
        for _ in range(100):
            load = 0.1 + cores_to_learn / (engine.skips + 1)
            clock[0], watch.waited = clock[0] + 0.4, 0.4 * max(1 - load, 0)
            engine.run(x)
            watch.now_and_then()
        return load

    assert load_after_a_while(3) < 0.9 and watch.faults == ["learning less often"]
    assert "learning less often" in capsys.readouterr().out
    assert load_after_a_while(0.2) and not engine.skips and not watch.faults


def test_noise_is_cancelled_as_well_where_few_of_a_blocks_frames_are_learnt_from(rng):
    rate, count = 2.4e6, 1_500_000
    time = np.arange(count)
    sent, buzz = np.exp(0.6j * time), noise(rng, count) * (time % 24000 < 3000)
    x = LINE.steering([0, 30, -30]) @ [0.1 * sent, 30 * buzz, 10 * noise(rng, count)]
    y = rbsdp.combine(x + noise(rng, 4, count), "noise", sample_rate=rate, latency=0.1)
    assert sinr_db(y[-500_000:], sent[-500_000:]) > db(4 * 0.01) - 1
