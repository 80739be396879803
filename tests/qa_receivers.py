"""The wideband beamformer before GNU Radio's stock receivers, with errors of 5 % and 5 degrees."""

import numpy as np
import pytest
from gnuradio import analog, blocks, digital, filter, gr, rbsdp

from flowgraphs import data, run, through
from scenes import band_noise, db, noise

pytestmark = pytest.mark.parametrize(
    ("array", "jammers"),
    [(rbsdp.Array.ula(4), [40, -45]), (rbsdp.Array.uca(5, 0.4), [100, 220])],
    ids=["line", "circle"],
)
BYTES = 48


def steering(array, azimuths):
    gains, phases = np.random.default_rng(0).normal(size=(2, len(array), 1))
    return (1 + 0.05 * gains) * np.exp(1j * np.radians(5) * phases) * array.steering(azimuths)


def pipe(*stages):
    graph = gr.top_block()
    graph.connect(*stages)
    run(graph)
    return np.array(stages[-1].data())


def packets(count, rng):
    """The payloads, and a row of samples at unit power for each."""
    payloads = rng.integers(256, size=(count, BYTES))
    framer = blocks.stream_to_tagged_stream(1, 1, BYTES, "length")
    samples = pipe(
        blocks.vector_source_b(payloads.ravel().tolist()),
        framer,
        digital.ofdm_tx(packet_length_tag_key="length", bps_payload=2),
        blocks.vector_sink_c(),
    )
    return payloads, samples.reshape(count, -1) / samples.std()


def lost(payloads, y):
    receiver = digital.ofdm_rx(packet_length_tag_key="length", bps_payload=2)
    got = pipe(blocks.vector_source_c(y), receiver, blocks.vector_sink_b()).reshape(-1, BYTES)
    return len({tuple(each) for each in payloads.tolist()} - {tuple(each) for each in got.tolist()})


def beamformed(array, sector, x, **keywords):
    return data(through(rbsdp.wideband_beamformer(array, sector, **keywords), x))[0]


def lost_under_pulsed_jammers(array, jammers, seed):
    rng = np.random.default_rng(seed)
    payloads, rows = packets(200, rng)
    sent = np.pad(np.pad(rows, ((0, 0), (500, 0))).ravel(), (0, 30000))
    on = (np.arange(len(sent)) + np.c_[[3000, 11000]]) % 20000 < 2000
    waves = np.vstack([10**0.75 * sent, 10**1.5 * on * noise(rng, *on.shape)])
    x = steering(array, [4, *jammers]) @ waves + noise(rng, len(array), len(sent))
    return lost(payloads, x[0]), lost(payloads, beamformed(array, (-10, 10), x))


def test_99_percent_of_ofdm_packets_arrive_under_pulsed_jammers(array, jammers):
    one, ours = np.sum([lost_under_pulsed_jammers(array, jammers, seed) for seed in range(3)], 0)
    print(f"Of 600, one antenna loses {one}, and the beamformer {ours}")
    assert one > 60 and ours <= 6


@pytest.mark.parametrize("seed", range(3))
def test_short_packets_from_anywhere_in_a_wide_sector_arrive(array, jammers, seed):
    """At least 99 % of them, and no fewer than on one antenna."""
    rng = np.random.default_rng(seed)
    payloads, rows = packets(300, rng)
    vectors = steering(array, rng.uniform(-20, 20, 300)) * 10 ** (rng.uniform(15, 30, 300) / 20)
    x = np.pad(
        (vectors[:, :, None] * np.pad(rows, ((0, 0), (2500, 0)))).reshape(len(array), -1),
        ((0, 0), (0, 30000)),
    )
    x += noise(rng, *x.shape)
    assert lost(payloads, beamformed(array, (-20, 20), x)) <= min(3, lost(payloads, x[0]))


def test_narrowband_fm_in_a_busy_band(array, jammers):
    rng, rate, time = np.random.default_rng(3), 240e3, np.arange(300000)

    def station(voice, hertz):
        return np.exp(2j * np.pi * np.cumsum(hertz + 2500 * voice) / rate)

    def sinad_db(y):
        channel = filter.fir_filter_ccf(5, filter.firdes.low_pass(1, rate, 6e3, 3e3))
        audio = pipe(
            blocks.vector_source_c(y), channel, analog.nbfm_rx(16000, 48000), blocks.vector_sink_f()
        )[1000:-100]
        turns = 2 * np.pi * np.arange(len(audio)) / 16
        basis = np.c_[np.cos(turns), np.sin(turns), np.ones(len(audio))]
        return db(
            np.var(audio) / np.var(audio - basis @ np.linalg.lstsq(basis, audio, rcond=None)[0])
        )

    voices = band_noise(rng, 0.025, 5, len(time)).real
    others = [10**1.5 * station(*each) for each in zip(voices, [300, -500, 50e3, -75e3, 100e3])]
    vectors = steering(array, [4, *jammers, 25, -20, 70])
    x = vectors @ [10**0.5 * station(np.sin(2 * np.pi * time / 240), 0), *others] + noise(
        rng, len(array), len(time)
    )
    ideal = np.linalg.solve(
        1000 * vectors[:, 1:3] @ vectors[:, 1:3].conj().T + 0.05 * np.eye(len(array)), vectors[:, 0]
    )
    best = sinad_db(ideal.conj() @ x)
    assert best > 30 and sinad_db(beamformed(array, (-10, 10), x, sample_rate=rate)) > best - 3
