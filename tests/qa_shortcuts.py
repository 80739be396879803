"""Threads, warm starts and skipped blocks save time, and must cost nothing else."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp import Array, Emitter, Scene
from gnuradio.rbsdp.core import threads
from gnuradio.rbsdp.core.stream.pipeline import Pipeline

SECTOR = (-10, 10)


def truth(array, snr_db=20, jammers=(40, -35), seed=0, **wanted):
    others = [Emitter(each, 30) for each in jammers]
    scene = Scene(array, Emitter(4, snr_db, **wanted), others, gain_error=0.05, phase_error=5)
    return rbsdp.Truth(scene, seed)


def narrowband(x, array, method, chunk):
    pipeline, y, done = Pipeline(array, SECTOR, 512, method=method), np.empty_like(x[0]), 0
    while done < len(y):
        done += pipeline.process(list(x), done, min(chunk, len(y) - done), y)
    return y


@pytest.mark.parametrize("method", ["auto", "sdp", "wideband"])
def test_the_output_is_the_same_on_any_number_of_cores(monkeypatch, method):
    array, outputs = Array.ula(10), []
    x = rbsdp.SampleStream(truth(array, waveform="qpsk", burst=(700, 5000))).read(2**18)[0]
    for cores, chunk in (1, 999), (2, 2**17), (8, 60000):
        monkeypatch.setattr(threads, "CORES", cores)
        wide = method == "wideband"
        outputs.append(
            rbsdp.beamform(x, array, SECTOR) if wide else narrowband(x, array, method, chunk)
        )
    assert outputs[0].any() and all(np.array_equal(outputs[0], each) for each in outputs)


HELPERS = """
import os, sys, threading, time
import numpy as np
from gnuradio.rbsdp import kernels

def right():
    x = np.ones((4, 64, 1024), np.complex64)
    return bool((kernels.inner(x, x, threads=2) == 4).all())

def running():
    return len(os.listdir("/proc/self/task"))

before = running()
assert right() and right() and running() == before + 1
for _ in range(20):
    caller = threading.Thread(target=right)
    caller.start(), caller.join()
while running() > before + 1:
    time.sleep(0.01)
if not os.fork():
    sys.exit(not right())
sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="counts threads as Linux does")
def test_a_helper_thread_is_reused_ends_with_its_caller_and_is_not_missed_after_a_fork():
    assert subprocess.run([sys.executable, "-c", HELPERS], timeout=60).returncode == 0


@pytest.mark.parametrize("array", [Array.ula(4), Array.uca(5, 0.4), Array.ula(10)], ids=str)
@pytest.mark.parametrize("snr_db", [0, 30])
def test_a_warm_start_is_as_good_as_a_cold_one_from_the_first_window_of_a_change(array, snr_db):
    rng, losses = np.random.default_rng(0), []
    # A jammer shifts a little, one jumps, one leaves, and then the channels' errors change.
    changes = ((50, -55), 0), ((51, -55), 0), ((51, -80), 0), ((51,), 0), ((51,), 1), ((51,), 2)
    truths = [truth(array, snr_db, *each) for each in changes for _ in range(21)]
    estimator = rbsdp.Estimator(array, SECTOR)
    for _ in range(8):
        stack = np.array([each.sample_covariance(1000, rng) for each in truths])
        cold, warm = (
            each.solve(stack, 1000).weights for each in (estimator, estimator.for_stream())
        )
        losses.append([t.sinr_db(a) - t.sinr_db(b) for t, a, b in zip(truths, cold, warm)])
    assert np.count_nonzero(abs(np.array(losses)) > 1e-9) > 100
    assert np.mean(losses) < 0.1 and np.mean(losses, axis=0).max() < 1


def test_a_change_after_a_long_calm_is_met_at_once():
    array, count = Array.ula(4), 2**20
    x, clean = rbsdp.SampleStream(truth(array, jammers=[40], waveform="qpsk")).read(count)
    late = rbsdp.SampleStream(rbsdp.Truth(Scene(array, Emitter(-35, 40))), 1).read(5000)[1]
    x[:, -30000:-25000] += array.steering(-35)[:, None] * late
    y = rbsdp.beamform(x, array, SECTOR, lookahead=8192)
    assert rbsdp.measured_sinr_db(y[-30000:-25000], clean[-30000:-25000]) > 20
