import numpy as np
import pytest
from gnuradio import rbsdp

import measured
from flowgraphs import chained, fused
from scenes import noise, sinr_db


@pytest.mark.parametrize("form", [fused, chained])
@pytest.mark.parametrize("method", ["sdp", "auto"])
def test_a_flowgraph_separates_two_measured_tones(recordings, form, method):
    captures = measured.rfsoc(recordings)
    wanted, other = (
        captures[angle] / np.sqrt(np.mean(abs(captures[angle]) ** 2)) for angle in (0, 40)
    )
    x = (
        10**0.5 * wanted
        + 10**1.5 * other * np.exp(0.02j * np.pi * np.arange(8192))
        + noise(np.random.default_rng(0), 4, 8192)
    )
    y = form(x, rbsdp.Array.ula(4), (-10, 10), 2048, method=method)[0]
    assert sinr_db(y[2048:], wanted.mean(0)[2048:]) > 12


def test_calibrating_at_one_angle_improves_the_others(recordings):
    table = measured.fits(measured.rfsoc(recordings), 0)
    assert table.pop(0)[1] > 0.9999
    before, after = np.median(list(table.values()), axis=0)
    assert after > before


@pytest.mark.parametrize("polarisation", [0, 1])
def test_lofar_finds_cas_a_despite_dead_inputs(recordings, polarisation):
    assert max(measured.cas_a_misses(recordings, polarisation).values()) < 2
