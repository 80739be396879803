import numpy as np
import pmt
import pytest
from gnuradio import rbsdp

from flowgraphs import Stepped, data, fused, wait_for
from scenes import SECTOR, ULA, covariance, jammed

X = jammed(5000).x


def steered(change):
    """Every window's status, with a change made in the middle of window 1."""
    with Stepped(rbsdp.beamformer(ULA, SECTOR, 1000, status_interval=0), X) as live:
        live.advance_to(1500)
        change(live)
        live.advance_to(5000)
        wait_for(lambda: live.statuses()[-1]["window"] == 4)
    y, statuses = data(live.sinks)[0], live.statuses()
    np.testing.assert_allclose(
        y[1000:2000], statuses[0]["weights"].conj() @ X[:, 1000:2000], atol=1e-4
    )
    return y, statuses


@pytest.fixture(params=["callback", "dictionary", "pair"])
def setting(request):
    def change(key, value):
        if request.param == "callback":
            return lambda live: getattr(live.block, key if key == "reset" else f"set_{key}")(value)
        pair = pmt.cons(pmt.intern(key), pmt.to_pmt(value))
        return lambda live: live.send(pair if request.param == "pair" else {key: value})

    return change


def test_the_sector_moves(setting):
    statuses = steered(setting("sector", (25, 35)))[1]
    assert [round(each["direction"]) for each in statuses] == [5, 30, 30, 30, 30]
    assert list(statuses[1]["sector"]) == [25, 35]


def test_the_method_changes(setting):
    statuses = steered(setting("method", "smi"))[1]
    expected = rbsdp.Estimator(ULA, SECTOR, "smi").solve(covariance(X[:, 1000:2000])).weights
    np.testing.assert_allclose(statuses[1]["weights"], expected, atol=1e-2)


def test_forgetting_starts(setting):
    statuses = steered(setting("forgetting", 0.5))[1]
    expected = (covariance(X[:, 1000:2000]) + 2 * covariance(X[:, 2000:3000])) / 3
    np.testing.assert_allclose(statuses[2]["covariance"], expected.ravel("F"), atol=1e-2)


def test_freezing_holds_the_weights(setting):
    y, statuses = steered(setting("freeze", True))
    np.testing.assert_allclose(y[1000:], statuses[0]["weights"].conj() @ X[:, 1000:], atol=1e-4)
    assert statuses[-1]["frozen"] and statuses[-1]["sinr_db"] == pytest.approx(20, abs=1)


def test_a_reset_gives_one_window_of_the_conventional_beam(setting):
    y = steered(setting("reset", True))[0]
    np.testing.assert_allclose(
        y[2000:3000], ULA.steering(3).conj() @ X[:, 2000:3000] / 10, atol=1e-4
    )
    assert np.var(y[3000:]) == pytest.approx(10, rel=0.1)


def test_bad_values_are_ignored():
    def nonsense(live):
        for message in (
            {"sector": (9, 1)},
            {"method": "magic"},
            {"forgetting": 2},
            {"freeze": "no"},
            {"volume": 11},
            7,
            None,
            [1, 2, 3],
            {"method": {}},
        ):
            live.send(message)
        live.block.set_sector("wide")
        live.block.set_method(3)

    np.testing.assert_array_equal(steered(nonsense)[0], fused(X, ULA, SECTOR, 1000)[0])


def test_a_method_gets_its_options_back():
    with Stepped(rbsdp.beamformer(ULA, SECTOR, 1000, method="loaded", loading=1e9), X) as live:
        live.block.set_method("sdp")
        live.block.set_method("loaded")
        live.advance_to(1000)
    np.testing.assert_allclose(live.block.status()["weights"], ULA.steering(3) / 10, atol=1e-4)


def test_status_is_rationed_but_every_change_is_told():
    x = X.copy()
    x[3, 2050] = np.nan
    statuses = fused(x, ULA, SECTOR, 100, method="sdp", status_interval=1000)[1]
    told = {each["window"]: each["status"] for each in statuses}
    assert len(told) <= 3 and told[20] == "not finite" and told[21] == "ok"
