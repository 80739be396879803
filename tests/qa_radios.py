"""Soapy, UHD and the KrakenSDR Suite, on fake drivers and servers, and their gain."""

import math
import os
import struct
import subprocess
import sys
import time

import numpy as np
import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp.io.live import Settings, open_live
from gnuradio.rbsdp.io.live.base import Live
from gnuradio.rbsdp.io.live.gain import GainControl

import fake_uhd
from flowgraphs import wait_for
from heimdall_mock import Suite
from listeners import COMMAND, client, peak, serving
from scenes import noise


@pytest.fixture(scope="module")
def soapy_folder(tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("soapy"), os.path.dirname(__file__) + "/fake_soapy.cpp"
    words = [
        "c++",
        "-std=c++17",
        "-shared",
        "-fPIC",
        "-O1",
        source,
        "-lSoapySDR",
        "-o",
        folder / "fake.so",
    ]
    subprocess.run(words, check=True)
    return folder


@pytest.mark.xdist_group("soapy")
class TestSoapy:
    @pytest.fixture(autouse=True)
    def only_the_fake_driver(self, soapy_folder, monkeypatch, tmp_path):
        monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(soapy_folder))
        monkeypatch.setenv("SOAPY_SDR_ROOT", str(tmp_path))
        monkeypatch.chdir(tmp_path)

    def record(self, device, *more):
        words = ["record", f"soapy:{device}", "--seconds", "0.4", "--output", "air.sigmf-meta"]
        return subprocess.run([*COMMAND, *words, *more], capture_output=True, text=True, timeout=60)

    def test_it_is_recorded_in_step_through_an_overflow(self):
        assert "overflows: 1" in self.record("driver=fake").stdout
        x = rbsdp.open_recording("air.sigmf-meta").read()
        assert x.shape == (2, 100000) and peak(x[0, :9000], 250e3) == pytest.approx(50e3, abs=30)
        assert np.angle(np.vdot(x[0, -9000:], x[1, -9000:])) == pytest.approx(1, abs=0.02)

    def test_it_is_served_and_retuned(self):
        with serving("soapy:driver=fake") as (port, _), client(port) as (connection, read):
            connection.sendall(struct.pack(">BI", 1, 100_070_000))
            assert peak(read(500000)[-50000:], 250e3) == pytest.approx(-20e3, abs=10)

    @pytest.mark.parametrize(
        ("device", "cause"),
        [
            ("driver=fake,channels=1", "channel"),
            ("driver=none", "driver"),
            ("driver=fake,fault=start", "did not start"),
            ("driver=fake,fault=silent", "no samples"),
        ],
    )
    def test_a_wrong_device_is_explained(self, device, cause):
        done = self.record(device)
        assert done.returncode == 1 and cause in done.stderr and "Traceback" not in done.stderr

    def test_what_came_before_it_was_unplugged_is_kept(self):
        done = self.record("driver=fake,fault=unplugged")
        assert done.returncode == 1 and "are kept" in done.stderr
        assert rbsdp.open_recording("air.sigmf-meta").length > 50000

    def test_the_antenna_bias_tee_and_gain_reach_it_with_its_own_agc_off(self):
        calls = self.record("driver=fake", "--antenna", "LNAW", "--bias-tee", "--gain", "33").stderr
        assert all(f"antenna {n} LNAW" in calls for n in (0, 1)) and "biastee_rx true" in calls
        assert calls.index("setup") < calls.index("agc 1 0") < calls.index("gain 1 33")
        assert "choose from LNAH, LNAW" in self.record("driver=fake", "--antenna", "X").stderr

    def test_a_lime_gets_a_rate_and_an_antenna_and_stops_to_retune(self, capfd):
        with (
            serving("soapy:driver=fake,kind=lime", "--bandwidth", 1e5) as (port, _),
            client(port) as (connection, _),
        ):
            connection.sendall(struct.pack(">BI", 1, 100_070_000))
            calls = []
            wait_for(
                lambda: (
                    calls.extend(capfd.readouterr().err.splitlines()) or calls.count("start") > 1
                )
            )
        assert {"rate 2e+06", "antenna 1 LNAW", "setup aligned"} <= set(calls)
        assert calls[calls.index("stop") :][:4] == ["stop", "tune", "tune", "start"]

    @pytest.mark.parametrize("flags", [(), ("--gain", 7)])
    def test_a_client_gets_automatic_gain_unless_it_is_locked(self, flags):
        with serving("soapy:driver=fake", *flags) as (port, lines), client(port) as (connection, _):
            connection.sendall(struct.pack(">BI", 13, 0) + struct.pack(">BI", 3, 0))
            words = "7.0 dB (locked)" if flags else "dB (automatic)"
            wait_for(lambda: sum(words in line and "at 0.0" not in line for line in lines) > 1)


class TestUhd:
    @pytest.fixture(autouse=True)
    def only_the_fake_module(self, monkeypatch, tmp_path):
        monkeypatch.setitem(sys.modules, "uhd", fake_uhd)
        monkeypatch.chdir(tmp_path)

    def test_it_is_tuned_recorded_in_step_and_stopped(self, rbsdp_command):
        words = "--sample-rate 250e3 --frequency 100.02e6 --seconds 0.3 --output air.sigmf-meta"
        status, printed, _ = rbsdp_command("record", "uhd:type=b200", *words.split())
        x = rbsdp.open_recording("air.sigmf-meta").read()
        assert status == 0 and "overflows: 1" in printed and x.shape == (2, 75000)
        assert peak(x[0, -9000:], 250e3) == pytest.approx(30e3, abs=30)
        assert np.angle(np.vdot(x[0], x[1])) == pytest.approx(1, abs=0.01)
        assert fake_uhd.MultiUSRP.made[-1].commands == list(fake_uhd.Mode)

    @pytest.mark.parametrize(
        ("device", "cause"), [("single", "channel"), ("absent", "No devices"), ("TwinRX", "GRC")]
    )
    def test_a_wrong_device_is_explained(self, rbsdp_command, device, cause):
        status, _, error = rbsdp_command("scan", f"uhd:{device}", "--seconds", "1")
        assert status == 1 and cause in error

    def test_it_survives_a_late_command_and_gets_a_buffer_a_rate_and_its_sockets(
        self, rbsdp_command
    ):
        words = ["--seconds", "0.05", "--antenna", "RX2,TX/RX", "--output", "air.cf32", "--subdev"]
        assert rbsdp_command("record", "uhd:late,fast", *words, "A:A A:B")[0] == 0
        usrp = fake_uhd.MultiUSRP.made[-1]
        assert usrp.commands.count(fake_uhd.Mode.start_cont) == 2 and usrp.rates == [2e6, 2e6]
        assert (usrp.antennas, usrp.subdev) == (["RX2", "TX/RX"], "A:A A:B")
        assert "num_recv_frames" in usrp.arguments

    def test_a_missing_driver_is_named(self, rbsdp_command, monkeypatch):
        monkeypatch.setitem(sys.modules, "uhd", None)
        assert "python3-uhd" in rbsdp_command("scan", "uhd:", "--seconds", "1")[2]


def test_a_kerberos_suite_starts_with_its_own_rate_and_zero_and_its_refusal_is_told(capsys):
    radio = Suite(channels=2)
    radio.state, radio.RATE = 4 | 1 << 8, 1_024_000
    with open_live(radio.address, Settings()) as source:
        pieces = source.pieces()
        x = np.hstack([next(pieces)[1] for _ in range(20)])
        assert source.sample_rate == 1_024_000 and abs(x.mean()) < 1e-3
        source.tune(3e9)
        wait_for(lambda: "out of range" in capsys.readouterr().err)
        before = radio.frames
        wait_for(lambda: next(pieces)[1].size and radio.frames > before + 200)


class Dongle(Live):
    """Its noise is 60 dB under full scale at no gain, and its peaks 48."""

    gain_range, gain_db = (0.0, 60.0), 0.0

    def __init__(self, interval):
        super().__init__(2)
        self.gain_interval, self.changes = interval, []

    def set_gain(self, gain_db):
        self.gain_db = gain_db
        self.changes.append(gain_db)


def steered(monkeypatch, client, interval=0.5, louder_from=math.inf):
    radio, clock, rng = Dongle(interval), [0.0], np.random.default_rng(0)
    control = GainControl(radio, False)
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    for clock[0] in np.arange(0, 60, 0.05):
        x = noise(rng, 2, 2000) * 10 ** ((radio.gain_db + 40 * (clock[0] > louder_from)) / 20 - 3)
        radio.meter.add(x.view(float).clip(-1, 1).view(complex))
        client(control, clock[0])
        control.update(clock[0])
    return radio


def test_automatic_gain_settles_and_backs_off_when_the_radio_clips(monkeypatch):
    radio = steered(monkeypatch, lambda control, now: control.set_automatic(True))
    assert radio.gain_db == pytest.approx(34, abs=4) and len(radio.changes) <= 3
    radio = steered(monkeypatch, lambda control, now: control.set_automatic(True), louder_from=20)
    assert radio.gain_db < 5 and not radio.meter.is_clipping


def test_a_clients_gain_is_obeyed_as_far_as_the_radio_does_not_clip(monkeypatch):
    assert steered(monkeypatch, lambda control, now: now or control.ask(30, now)).changes == [30]
    radio = steered(monkeypatch, lambda control, now: now or control.ask(60, now))
    assert 44 < radio.gain_db < 53 and not radio.meter.is_clipping


@pytest.mark.parametrize("wish", [lambda now: 3 * now, lambda now: 20 + 20 * math.sin(9 * now)])
def test_a_clients_own_control_neither_runs_away_nor_keeps_the_radio_busy(monkeypatch, wish):
    radio = steered(monkeypatch, lambda control, now: control.ask(wish(now), now), interval=20)
    assert len(radio.changes) <= 2 and radio.gain_db == pytest.approx(34, abs=4)
