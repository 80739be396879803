"""The search for sources and its loss, against known scenes. Seeds start at 0."""

from unittest import mock

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp.core.wideband.filterbank import analyse
from gnuradio.rbsdp.core.wideband.grid import fields
from gnuradio.rbsdp.core.wideband.grid.noise import in_noise_units
from gnuradio.rbsdp.core.wideband.model.envelope import negentropy
from gnuradio.rbsdp.core.wideband.model.objective import loss
from gnuradio.rbsdp.core.wideband.model.response import Response, flat_response
from gnuradio.rbsdp.core.wideband.model.source import SourceModel, listen
from gnuradio.rbsdp.core.wideband.sources import fit
from gnuradio.rbsdp.core.wideband.sources.search import Budget, challenged

import yardstick
from mixtures import draw
from scenes import (
    band_noise,
    db,
    equalised_db,
    fading,
    noise,
    qpsk,
    sinr_db,
    tracked_db,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PAIR, LINE, CIRCLE = rbsdp.Array.ula(2), rbsdp.Array.ula(4), rbsdp.Array.uca(5, 0.4)
SECTOR, BLOCK, ALL = (-10, 10), 60928, slice(0, 1024)
TIME = np.arange(2 * BLOCK)


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def fm(rng, width, count=2 * BLOCK):
    sound = band_noise(rng, width / 4, count).real
    return np.exp(2j * np.pi * np.cumsum(width / 8 * sound / sound.std()))


def am(rng, frequency):
    sound = band_noise(rng, 0.11, len(TIME)).real
    return (1 + 0.15 * sound / sound.std()) * np.exp(2j * np.pi * frequency * TIME)


def two_senders(rng):
    vectors = LINE.steering([3, 40]) * [10, 20]
    x = vectors @ qpsk(rng, 2, BLOCK) + noise(rng, 4, BLOCK)
    return in_noise_units(analyse(x.astype(np.complex64), 1024)), vectors.T


def heard(block, responses):
    sources = [SourceModel(ALL, each, np.full(1024, 100, np.float32)) for each in responses]
    for each in 2 * sources:
        each.beam_of = ()
        listen(block, each, sources)
    return sources


def stitched(first, second):
    vectors = [flat_response(each, 1024).vectors for each in (first, second)]
    return Response(np.where(np.arange(1024) < 700, *vectors), (1, 30))


def test_random_scenes_come_near_the_ideal_weights():
    """A method that succeeds in 92 % of all scenes passes 99 times in 100."""
    scenes = ((seed, draw(seed)) for seed in range(30))
    short = [yardstick.shortfall_db(m, yardstick.outputs(seed, m, m.x)) for seed, m in scenes]
    assert np.sum(np.less(short, 3)) >= 24


def test_negentropy_against_closed_forms(rng):
    """|y|^2 that is uniform from 0 to 2 has the entropy ln 2."""
    assert negentropy(noise(rng, 8192)) < 0.1
    assert negentropy(np.sqrt(2 * rng.random(8192))) == pytest.approx(1 - np.log(2), abs=0.04)


def test_the_truth_has_a_lower_loss_than_each_kind_of_mistake(rng):
    block, (a, b) = two_senders(rng)

    def flat(*vectors):
        return [flat_response(each, 1024) for each in vectors]

    truth = loss(block, heard(block, flat(a, b)))
    mistakes = (
        flat(b),
        flat(a + b, a - b),
        flat(a, b, noise(rng, 4)),
        [stitched(a, b), stitched(b, a)],
    )
    assert all(loss(block, heard(block, each)) > truth + 50 for each in mistakes)


def test_the_loss_falls_with_each_sweep_until_it_is_the_truths(rng):
    block, vectors = two_senders(rng)
    truth = loss(block, heard(block, [flat_response(each, 1024) for each in vectors]))
    sources = heard(block, [flat_response(each, 1024) for each in vectors + 3 * noise(rng, 2, 4)])
    losses = [loss(block, sources)]
    for _ in range(15):
        for each in sources[::-1]:
            fit.refine(block, each, sources)
        for each in sources:
            listen(block, each, sources)
        losses.append(loss(block, sources))
    assert losses[0] > truth + 1000 and np.diff(losses).max() < 10 and losses[-1] < truth + 20


def test_a_challenge_undoes_a_swap_between_two_senders(rng):
    block, (a, b) = two_senders(rng)
    found = challenged(block, heard(block, [stitched(a, b), stitched(b, a)]), Budget())
    for source, vector in zip(found, (b, a), strict=True):
        assert abs(vector.conj() @ source.vectors[:, -1]).min() > 0.99 * np.linalg.norm(vector)


def test_three_fm_stations_on_one_channel_under_dc_offsets(rng):
    sent, vectors = np.array([fm(rng, 0.06) for _ in range(3)]), CIRCLE.steering([3, 120, 245])
    x = vectors * [4, 16, 8] @ sent + 2 * noise(rng, 5, 1) + noise(rng, 5, len(TIME))
    rest = np.linalg.lstsq(vectors[:, 1:], vectors[:, 0], rcond=None)[1][0]
    assert sinr_db(rbsdp.beamform(x, CIRCLE, SECTOR), sent[0]) > db(16 * rest) - 2


@pytest.mark.parametrize("blocks", [2, 8])
def test_dc_offsets_take_neither_an_output_nor_one_of_two_antennas(rng, blocks):
    """Over eight blocks, the weights are held for some."""
    sent = np.array([fm(rng, width, blocks * BLOCK) for width in (0.2, 0.3)])
    vectors = PAIR.steering([0, 40]) * [3, 20]
    x = vectors @ sent + noise(rng, 2, blocks * BLOCK)
    best = sinr_db(np.linalg.inv(vectors)[0] @ x, sent[0])
    assert sinr_db(rbsdp.separate(x + 3 * noise(rng, 2, 1), 2)[1], sent[0]) > best - 1


@pytest.mark.parametrize("sent", ["am", "tone"])
def test_a_carrier_at_the_centre_is_no_offset(rng, sent):
    sent = am(rng, 0) if sent == "am" else np.ones(len(TIME))
    x = LINE.steering([3, 40]) @ [5 * sent, 30 * noise(rng, len(TIME))] + noise(rng, 4, len(TIME))
    assert sinr_db(rbsdp.beamform(x, LINE, SECTOR), sent) > db(4 * 25) - 1.5


def test_a_rivals_line_at_the_centre_does_not_bring_the_offset_back(rng):
    sent, vectors = fm(rng, 0.2), PAIR.steering([0, 40]) * [3, 20]
    x = vectors @ [sent, am(rng, 1e-4)] + noise(rng, 2, len(TIME))
    best, offset = sinr_db(np.linalg.inv(vectors)[0] @ x, sent), vectors @ [[1], [0.15]]
    assert sinr_db(rbsdp.separate(x + offset, 2)[1], sent) > best - 1


def test_two_am_stations_that_beat_are_separated_in_most_of_twelve_draws():
    def shortfall_db(rng):
        sent, vectors = [am(rng, -0.0146), am(rng, -0.01466)], PAIR.steering([4, 40]) * [2.5, 6]
        x = vectors @ sent + noise(rng, 2, len(TIME))
        got = max(sinr_db(y, sent[0]) for y in rbsdp.separate(x, 2) if y.any())
        return sinr_db(np.linalg.inv(vectors)[0] @ x, sent[0]) - got

    assert sum(shortfall_db(np.random.default_rng(seed)) < 3 for seed in range(12)) >= 8


def test_a_lone_sender_that_fades_through_echoes_is_separated_as_it_is_combined(rng):
    sent = band_noise(rng, 0.75, len(TIME))
    x = sum(3 * fading(rng, 4e-6, 2, len(TIME)) * np.roll(sent, late) for late in (0, 6, 14))
    x += noise(rng, 2, len(TIME))
    separated, combined = rbsdp.separate(x, 1)[0], rbsdp.combine(x, "nothing")
    assert tracked_db(separated, sent) > tracked_db(combined, sent) - 1


def test_the_visits_of_a_hopper_with_an_echo_take_one_output_in_most_of_ten_draws():
    def senders_db(rng):
        hops, sent = rng.uniform(-0.35, 0.35, len(TIME))[TIME // 4000], fm(rng, 0.2)
        hopper = 10 * np.exp(2j * np.pi * np.cumsum(hops))
        x = LINE.steering([3, 40, 65]) @ [2 * sent, hopper, 0.35 * np.roll(hopper, 3)]
        outputs = rbsdp.separate(x + noise(rng, 4, len(TIME)), 2)
        return max(equalised_db(y, sent) for y in outputs if y.any())

    assert sum(senders_db(np.random.default_rng(seed)) > db(16) - 3 for seed in range(10)) >= 6


def test_a_faint_skirt_past_a_gap_is_not_listed(rng):
    skirt = 0.15 * band_noise(rng, 0.04, BLOCK) * np.exp(2j * np.pi * 0.3 * TIME[:BLOCK])
    x = np.outer(LINE.steering(20), 10 * band_noise(rng, 0.45, BLOCK) + skirt)
    assert len(rbsdp.scan(x + noise(rng, 4, BLOCK), LINE)) == 1


def test_a_noise_like_sender_that_stops_is_listed(rng):
    sent = noise(rng, 2, 81920) * [[6], [30]]
    sent[0, 40960:] = 0
    found = rbsdp.scan(LINE.steering([4, 40]) @ sent + noise(rng, 4, 81920), LINE)
    assert [each["azimuth"] for each in found[:2]] == pytest.approx([40, 4], abs=3)


def test_a_channel_that_dies_leaves_no_sources_to_fit(rng):
    x = noise(rng, 16, BLOCK)
    x[1, BLOCK // 3 :] = 0
    with mock.patch.object(fit, "corrected") as fits, pytest.warns(match="dead channel"):
        rbsdp.separate(x, 2)
    assert not fits.called


def test_a_burst_on_one_antenna_does_not_silence_the_other(rng):
    sent = fm(rng, 0.2, BLOCK)
    x = 3 * PAIR.steering([0]) * sent + noise(rng, 2, BLOCK)
    x[1, -12000:] += 3000 * noise(rng, 12000)
    assert sinr_db(rbsdp.combine(x, "nothing")[2000:40000], sent[2000:40000]) > db(9) - 1


def test_the_nuller_follows_an_echo_with_no_antenna_to_spare(rng):
    jam = 300 * noise(rng, BLOCK)
    x = PAIR.steering([40, -30]) @ [jam, 0.3 * np.roll(jam, 2)] + noise(rng, 2, BLOCK)
    paths = PAIR.steering([40, -30]) @ [np.ones(64), 0.3 * np.exp(2j * np.pi * np.arange(64) / 64)]
    assert db(np.var(rbsdp.null(x)[1024:-1024]) / np.mean(1 + abs(paths[0] / paths[1]) ** 2)) < 2


def test_every_null_counts_up_to_the_limit_and_more_are_refused(rng):
    vectors = np.linalg.qr(noise(rng, 40, 40))[0].astype(np.complex64)
    power = np.full(16, 1e4, np.float32)
    nulls = [fields.Null(each[:, None, None].repeat(16, 2), power, 0) for each in vectors.T]
    assert abs(fields.whiten(nulls[-1].response, nulls)).max() < 0.011
    with pytest.raises(ValueError, match="128 nulls"):
        fields.whiten(nulls[0].response, 4 * nulls)
