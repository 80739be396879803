"""The console in headless Chromium, while an rtl_tcp client listens."""

import contextlib
import http.client
import json
import os
import re
import shutil
import socket
import threading
from collections import deque

import numpy as np
import pytest
from gnuradio import rbsdp
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from flowgraphs import wait_for
from homes import RATE, TIME, place, wave
from listeners import client, serving
from scenes import db, noise

pytestmark = pytest.mark.xdist_group("console")
FLAGS = (
    "headless disable-gpu disable-quic no-first-run "
    "disable-background-networking disable-component-update disable-sync"
)


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    for flag in [*FLAGS.split(), "window-size=1300,900", *["no-sandbox"] * (os.getuid() == 0)]:
        options.add_argument(f"--{flag}")
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with webdriver.Chrome(options, service) as driver:
        yield driver


class Session:
    """A server, and a client that keeps its latest half second."""

    def __init__(self, stack, *words):
        port, lines = stack.enter_context(serving(*words))
        wait_for(lambda: lines)
        self.line, self.url = lines[0], re.search(r"http://\S+/", lines[0])[0]
        self.port, self._pieces = int(self.url.rsplit(":")[-1][:-1]), deque(maxlen=12)
        read = stack.enter_context(client(port))[1]

        def listen():
            with contextlib.suppress(OSError, ValueError):
                while len(piece := read(4096)) == 4096:
                    self._pieces.append(piece)

        self.listener = threading.Thread(target=listen, daemon=True)
        self.listener.start()
        wait_for(lambda: len(self._pieces) == 12)

    def over_db(self, first, second):
        """The power about one frequency over that about another."""
        powers = np.mean(abs(np.fft.fft(np.array(list(self._pieces)) * np.hanning(4096))) ** 2, 0)
        hertz = np.fft.fftfreq(4096, 1 / RATE)
        return db(
            powers[abs(hertz - first) < 1e3].mean() / powers[abs(hertz - second) < 1e3].mean()
        )

    def ask(self, path, body=None, **headers):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, 20)) as link:
            link.request("GET" if body is None else "POST", f"/api/{path}", body, headers)
            answer = link.getresponse()
            return answer.status, json.load(answer)


def saved(path, x):
    (x + noise(np.random.default_rng(0), *x.shape)).T.astype(np.complex64).tofile(path)
    return path, "--channels", len(x), "--sample-rate", RATE, "--frequency", 7.1e6


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def band(stack, tmp_path):
    """Hiss over a station in the upper half, a hump at -24 kHz, and a station at -10 kHz."""
    x = place(0) * 7 * wave("gaussian", 1, 24e3, 40e3) + place(0.4) * wave("fm", 4, 34e3, 3e3)
    x += place(0.2) * 4 * wave("gaussian", 2, -24e3, 4e3) + place(0.6) * 3 * wave(
        "fm", 3, -10e3, 3e3
    )
    return Session(stack, *saved(tmp_path / "<img src=x onerror=alert(1)>.cf32", x))


def opened(browser, session):
    browser.get(session.url)
    wait_for(lambda: "kHz" in browser.find_element("id", "facts").text)
    return lambda name: browser.find_element("id", name)


def test_switch_mark_change_the_mode_and_reload(browser, band):
    def until(condition):
        wait_for(condition, 40)

    part = opened(browser, band)
    assert "<img" in part("name").text and not browser.find_elements("tag name", "img")
    until(lambda: band.over_db(24e3, -40e3) < 3 and band.over_db(-24e3, -40e3) > 20)
    part("switch").click()
    until(lambda: band.over_db(24e3, -40e3) > 15)
    part("switch").send_keys(Keys.SPACE)
    until(lambda: band.over_db(24e3, -40e3) < 3)

    width = part("band").size["width"]
    drag = ActionChains(browser).move_to_element_with_offset(part("band"), int(-0.26 * width), 50)
    drag.click_and_hold().move_by_offset(int(0.02 * width), 0).release().perform()
    part("remove").click()
    until(lambda: band.over_db(-24e3, -40e3) < 3 and band.over_db(-10e3, -40e3) > 20)

    part = opened(browser, band)
    until(lambda: re.search(r"Removed 707[45]\.\d–707[67]", part("marks").text))
    browser.find_element("css selector", "#overlay .remove").click()
    until(lambda: band.over_db(-24e3, -40e3) > 20)

    Select(part("mode")).select_by_value("nuller")
    until(lambda: band.ask("status")[1]["method"] == "nuller" and band.over_db(-10e3, -40e3) < 8)
    band.ask("control", '{"mode": "combiner", "bypass": true}')
    until(lambda: part("switch").get_attribute("aria-checked") == "false")
    assert band.listener.is_alive() and "rtl_tcp=127.0.0.1" in part("recipes").text
    assert not [each for each in browser.get_log("browser") if each["level"] == "SEVERE"]


def test_listen_to_the_weaker_of_two_stations_and_see_the_server_go(browser, tmp_path):
    strong, weak = 15 * wave("fm", 1, -2e3, 16e3), 4 * wave("fm", 2, 2e3, 16e3)
    with contextlib.ExitStack() as stack:
        words = saved(tmp_path / "x.cf32", place(0) * strong + place(0.3) * weak)
        session = Session(stack, *words, "--separate")
        part = opened(browser, session)
        wait_for(lambda: session.over_db(-4e3, 4e3) > 6, 40)
        wait_for(lambda: len(part("sources").find_elements("tag name", "button")) == 2, 40)
        part("sources").find_elements("tag name", "button")[1].click()
        wait_for(lambda: session.over_db(4e3, -4e3) > 6, 40)
    wait_for(lambda: "gone" in part("link").text)


def test_the_demo_shows_its_gain_and_a_sector_can_be_dragged(browser, stack):
    session = Session(stack, "demo")
    part = opened(browser, session)
    wait_for(lambda: session.ask("status")[1].get("floor_fall_db", 0) > 12, 40)
    Select(part("mode")).select_by_value("beam")
    wait_for(lambda: "pattern" in session.ask("status")[1] and part("pattern").is_displayed(), 40)
    shift = -part("pattern").size["width"] // 6
    ActionChains(browser).drag_and_drop_by_offset(part("pattern"), shift, 0).perform()
    wait_for(lambda: session.ask("status")[1]["sector"] == pytest.approx([-40, -20], abs=2))


def test_bad_and_foreign_requests_change_nothing(band):
    good = '{"bypass": true}'
    for body in (
        "[",
        "[]",
        '{"bypass": true, "cancel": "x"}',
        '{"bypass": 1, "remove": [[2, 1]]}',
        '{"x": 1}',
        '{"mode": "beam"}',
        '{"widest": NaN}',
        '{"sector": {}}',
    ):
        status, answer = band.ask("control", body)
        assert status == 400 and answer["error"], body
    assert band.ask("control", good + " " * 10**5)[0] == 413
    for headers in {"Origin": "http://example.org"}, {"Host": "example.org"}, {"Origin": "null"}:
        assert band.ask("control", good, **headers)[0] == band.ask("status", **headers)[0] == 403
    assert band.ask("status")[1]["bypass"] is False and band.ask("control", good)[1]["bypass"]


def test_a_taken_port_gives_way_and_the_console_can_be_left_out(stack, tmp_path):
    taken = stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    session = Session(stack, "demo", "--console-port", taken)
    assert f"{taken} is taken" in session.line and session.ask("status")[0] == 200
    with serving("demo", "--no-console") as (_, lines):
        wait_for(lambda: "no client" in "".join(lines))
    assert "console" not in "".join(lines)


def test_one_source_goes_to_one_file(rbsdp_command, tmp_path):
    x = place(0) * 15 * wave("fm", 1, 0, 16e3) + place(0.3) * 4 * wave("fm", 2, 0, 16e3)
    words = saved(tmp_path / "x.cf32", x[:, : len(TIME) // 2])
    rbsdp_command("separate", *words, "--source", 1, "--output", "y.cf32")
    both = rbsdp.separate(rbsdp.open_recording("x.cf32", 2).read(), 2)
    np.testing.assert_allclose(np.fromfile("y.cf32", np.complex64), both[1], atol=1e-4)
