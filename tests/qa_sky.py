"""The simulator's sky waves, unequal antennas and lightning, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, gr, rbsdp
from gnuradio.rbsdp import Emitter, SampleStream, Scene, Truth
from scipy import signal, stats

from flowgraphs import collect, data, run
from scenes import covariance, db

LINE = rbsdp.Array.ula(3)
UNEQUAL = {
    "levels_db": [0, 12, -6],
    "sensitivities_db": [0, -10, 3],
    "noise_slopes_db": [0, 10, -20],
    "shared_noise": 0.6,
}
STATION = Emitter(20, 10, "ssb", width=0.05, frequency=0.1, sky=(96, 1e-4))
SILENT = Emitter(0, -300)


def heard(scene, count, seed=0):
    return SampleStream(Truth(scene, seed), seed).read(count)


@pytest.fixture(scope="module")
def gains():
    """(antenna, path, time) over about 7000 fades, at a Doppler spread of 0.01."""
    return Truth(Scene(LINE, Emitter(20, 0, sky=(10, 0.01)))).mixing(0, np.arange(0, 400_000, 4))


def test_each_path_is_rayleigh_with_half_of_the_power(gains):
    for path in gains[:, :, ::40].reshape(6, -1):
        assert stats.kstest(abs(path) ** 2, "expon", (0, 0.5)).pvalue > 1e-3


def test_the_doppler_spectrum_is_a_gaussian_whose_spread_is_two_deviations(gains):
    for lag in 8, 20, 40, 100:
        found = 2 * np.mean(gains[:, :, lag // 4 :] * gains[:, :, : -lag // 4].conj())
        assert found == pytest.approx(np.exp(-2 * (np.pi * 0.005 * lag) ** 2), abs=0.04)


def test_the_paths_fade_apart_and_each_has_two_polarisations(gains):
    assert abs(covariance(gains.reshape(6, -1))[::2, 1::2]).max() < 0.03
    wide = Truth(Scene(rbsdp.Array.ula(64), Emitter(20, 0, sky=(10, 0.01))))
    first = wide.mixing(0, np.arange(0, 200_000, 100))[:, 0]
    assert np.linalg.eigvalsh(covariance(first))[-3:] / 64 == pytest.approx([0, 0.1, 0.4], abs=0.04)


@pytest.mark.parametrize("delay", [6, 10_000])
def test_the_samples_are_the_waveform_and_its_late_copy_through_those_gains(delay):
    scene = Scene(LINE, replace(STATION, power_db=120, sky=(delay, 1e-4)))
    (x, sent), time = heard(scene, 30_000), np.arange(delay, 30_000)
    paths = Truth(scene).mixing(0, time)
    expected = paths[:, 0] * sent[time] + paths[:, 1] * sent[time - delay]
    assert db(np.var(x[:, time] - expected) / np.var(expected)) < -90


def test_the_response_is_what_a_carrier_gets_from_real_receivers():
    carrier = Emitter(20, 100, "tone", frequency=0.13, sky=(96, 1e-4), antennas_db=[0, 5, -5])
    scene = Scene(LINE, carrier, skew=0.3, bandwidth=0.1, drift=1e-5, **UNEQUAL)
    x, sent = heard(scene, 20_000)
    for time in 100, 8191, 8192, 19_000:
        expected = Truth(scene).response(0, np.array([0.13]), time)[:, 0]
        assert np.linalg.norm(x[:, time] / sent[time] - expected) < 0.01 * 10**5


def test_the_noise_has_each_antennas_level_and_slope_and_the_given_coherence():
    truth = Truth(Scene(LINE, SILENT, **UNEQUAL))
    x = SampleStream(truth).read(2**18)[0]
    assert db(np.var(x, axis=1)) == pytest.approx(UNEQUAL["levels_db"], abs=0.1)
    frequencies, spectra = signal.csd(
        x, x[:, None], nperseg=64, detrend=False, return_onesided=False
    )
    inside = abs(frequencies) < 0.45
    powers = np.einsum("mmf->mf", spectra).real
    slopes = np.polyfit(frequencies[inside], db(powers[:, inside]).T, 1)[0]
    assert slopes == pytest.approx(UNEQUAL["noise_slopes_db"], abs=0.3)
    scale = np.sqrt(powers * powers[:, None])
    coherence = np.mean(abs(spectra / scale)[:, :, inside], axis=2)
    np.testing.assert_allclose(coherence, 0.6 + 0.4 * np.eye(3), atol=0.01)
    error = spectra[:, :, 20] - truth.noise_covariance(frequencies[20])
    assert abs(error / scale[:, :, 20]).max() < 0.05


def test_a_level_raises_all_and_a_sensitivity_only_the_sources():
    source = Emitter(20, 20, "tone", antennas_db=[1, 0, 0])
    x, _ = heard(Scene(LINE, source, **UNEQUAL), 100_000)
    assert db(abs(x.mean(axis=1)) ** 2) == pytest.approx([21, 22, 17], abs=0.1)


@pytest.mark.parametrize(
    "source",
    [Emitter(20, 3), Emitter(20, 3, sky=(50, 0)), Emitter(None, 3, "lightning", period=1600)],
    ids=["plain", "sky", "lightning"],
)
def test_the_covariance_is_that_of_the_samples(source):
    truth = Truth(Scene(LINE, source, **UNEQUAL))
    scale = np.sqrt(truth.covariance().diagonal().real)
    # The mean over 200 flashes of unequal strength is good to about a tenth.
    allowed = 0.3 if source.waveform == "lightning" else 0.01
    for measured in (
        covariance(SampleStream(truth).read(320_000)[0]),
        truth.sample_covariance(320_000, np.random.default_rng(0)),
    ):
        assert abs((measured - truth.covariance()) / np.outer(scale, scale)).max() < allowed


def test_each_flash_has_a_new_place_and_is_not_quite_of_rank_one():
    x, sent = heard(Scene(rbsdp.Array.ula(8), Emitter(None, 100, "lightning")), 20 * 64_000)
    edges = np.flatnonzero(np.diff(sent != 0, prepend=False, append=False)).reshape(-1, 2)
    assert len(edges) == pytest.approx(4 * 20, abs=8)
    powers, vectors = np.linalg.eigh([covariance(x[:, first:end]) for first, end in edges])
    assert np.median(powers[:, -1] / powers.sum(axis=1)) == pytest.approx(0.9 + 0.1 / 8, abs=0.01)
    places = vectors[:, :, -1]
    strokes_of_its_flash = np.sum(abs(places @ places.conj().T) > 0.95, axis=1)
    assert np.median(strokes_of_its_flash) == 4


def test_the_block_gives_the_same_samples_however_they_are_read():
    keywords = {"waveform": "ssb", "width": 0.05, "frequency": 0.1, "sky": STATION.sky, **UNEQUAL}
    source = rbsdp.array_source(LINE, 20, 10, [40], lightning_db=20, **keywords)
    source.set_interferers([])
    graph, heads = gr.top_block(), [blocks.head(8, 100_000) for _ in range(3)]
    for port, head in enumerate(heads):
        graph.connect((source, port), head)
    sinks = [collect(graph, head)[0] for head in heads]
    run(graph, 777)
    scene = Scene(LINE, STATION, [Emitter(None, 20, "lightning")], **UNEQUAL)
    np.testing.assert_array_equal(data(sinks), heard(scene, 100_000)[0])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Emitter(0, 0, sky=96), "sky must be"),
        (lambda: Emitter(0, 0, sky=(1e-3, 1e-5)), "delay in samples"),
        (lambda: Emitter(0, 0, sky=(96, 0.5)), "cycles a sample"),
        (lambda: Emitter(0, 0, sky=(96, 1e-5), doppler=1e-5), "takes no doppler"),
        (lambda: Emitter(0, 0, "lightning", sky=(96, 1e-5)), "takes no sky"),
        (lambda: Scene(LINE, SILENT, levels_db=6), "levels_db must be a list"),
        (lambda: Scene(LINE, SILENT, noise_slopes_db=[0, 0, 99]), "-40 to 40"),
        (lambda: Scene(LINE, SILENT, sensitivities_db=[0, 6]), "each of the 3 antennas"),
        (lambda: Scene(LINE, Emitter(0, 0, antennas_db=[6])), "antennas_db must have"),
        (lambda: Scene(LINE, SILENT, shared_noise=1.5), "shared_noise"),
    ],
)
def test_mistakes_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
