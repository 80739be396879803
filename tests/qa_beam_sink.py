import numpy as np
import pmt
import pytest
from gnuradio import gr, rbsdp
from gnuradio.rbsdp.gui.view import PATTERN, SPECTRUM
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QApplication, QScrollArea, QVBoxLayout, QWidget

from flowgraphs import collect, feed, run, sources, through
from homes import RATE, Home, place, wave
from scenes import SECTOR, ULA, jammed


@pytest.fixture(scope="module", autouse=True)
def application():
    return QApplication.instance() or QApplication([])


def shown(x, polar=False):
    graph, beam, sink = (
        gr.top_block(),
        rbsdp.beamformer(ULA, SECTOR, 1000),
        rbsdp.beam_sink(ULA, polar=polar),
    )
    feed(graph, sources(x), beam)
    collect(graph, beam)
    graph.msg_connect(beam, "status", sink, "status")
    run(graph)
    sink.refresh()
    return sink


@pytest.mark.parametrize("polar", [False, True])
def test_it_draws_the_scene(polar):
    widget = shown(jammed(3000).x, polar).widget
    view = widget.view
    assert np.round(view.wanted + sorted(view.interferers)).tolist() == [5, 30, 50]
    wanted, jammer = np.interp([5, view.interferers[0]], view.azimuth, view.curves["beam pattern"])
    assert (
        abs(wanted) < 0.2
        and jammer < -40
        and view.caption.startswith(("estimated SINR 19.", "estimated SINR 20."))
    )
    image, blue = widget.grab().toImage(), QColor(PATTERN)
    colours = (
        image.pixelColor(x, y)
        for x in range(image.width())
        for y in range(0, image.height() - 40, 2)
    )
    assert (
        sum(abs(each.hue() - blue.hue()) < 5 and each.saturation() > 80 for each in colours) > 200
    )


def test_the_nulls_are_drawn_on_the_jammers_despite_channel_errors():
    view = shown(jammed(3000, errors=8).x).widget.view
    assert (np.interp(view.interferers, view.azimuth, view.curves["beam pattern"]) < -40).all()


def test_it_shows_a_wideband_status_and_names_a_wrong_array():
    block = rbsdp.wideband_beamformer(ULA, SECTOR, 1e6)
    through(block, jammed(20000).x)
    right, wrong = rbsdp.beam_sink(ULA), rbsdp.beam_sink(rbsdp.Array.ula(4))
    for sink in right, wrong:
        sink.handle_status(pmt.to_pmt(block.status()))
        sink.refresh()
        assert not sink.widget.grab().isNull()
    sky = right.widget.view.sky
    assert sorted((round(azimuth), wanted) for _, _, azimuth, wanted in sky.marks) == [
        (5, True),
        (30, False),
        (50, False),
    ]
    assert sky.levels[120].min() > sky.levels[40].max() + 15
    assert wrong.widget.trouble == "this sink's array has 4 elements, but the beamformer's has 10"


def test_it_shows_what_has_stopped_a_block():
    sink = rbsdp.beam_sink()
    sink.handle_status(pmt.to_pmt({"status": "stopped", "error": "MemoryError: no room"}))
    sink.refresh()
    assert sink.widget.trouble == "stopped by MemoryError: no room"


def test_a_wideband_view_is_of_the_wanted_signals_frequency():
    wanted = rbsdp.Emitter(0, 10, "fm", frequency=0.1, width=0.05)
    others = [
        rbsdp.Emitter(a, 30, "fm", frequency=f, width=0.05) for a, f in ((40, 0.1), (-25, -0.2))
    ]
    array, truth = rbsdp.Array.ula(4), rbsdp.Truth(rbsdp.Scene(rbsdp.Array.ula(4), wanted, others))
    block, sink = rbsdp.wideband_beamformer(array, (-10, 10), 1e6), rbsdp.beam_sink(array)
    through(block, rbsdp.SampleStream(truth).read(60000)[0])
    sink.handle_status(pmt.to_pmt(block.status()))
    sink.refresh()
    view = sink.widget.view
    elsewhere, ours = np.interp([-25, 0], view.azimuth, view.curves["spatial spectrum"])
    assert view.interferers == pytest.approx([40], abs=1) and ours > elsewhere + 10


def test_it_says_why_weights_are_held_and_survives_nonsense():
    sink = shown(np.full((10, 2000), np.nan))
    for message in pmt.PMT_NIL, pmt.to_pmt({"sector": [1, 2]}), pmt.from_long(3):
        sink.handle_status(message)
        sink.refresh()
    assert (
        sink.widget.view.caption == "auto: not finite,  weights held"
        and not sink.widget.grab().isNull()
    )


def test_it_enlarges_a_window_that_would_cut_a_plot_off(application):
    window, content, sinks = QWidget(), QWidget(), [rbsdp.beam_sink(ULA) for _ in range(2)]
    area, rows = QScrollArea(widgetResizable=True), QVBoxLayout(content)
    for sink in sinks:
        rows.addWidget(sink.widget)
    area.setWidget(content)
    QVBoxLayout(window).addWidget(area)
    window.resize(500, 300)
    window.show()
    for _ in range(5):
        application.processEvents()
    assert window.height() > 480 and area.verticalScrollBar().maximum() == 0


def test_it_draws_a_combiners_spectra_before_and_after():
    x = Home(0).quiet + 10 * place(0) * wave("buzz", 50)
    graph, sink = gr.top_block(), rbsdp.beam_sink()
    block = rbsdp.combiner(2, "noise", sample_rate=RATE, keep=[(8e3, 10e3)], status_interval=0)
    feed(graph, sources(x), block)
    collect(graph, block)
    graph.msg_connect(block, "status", sink, "status")
    run(graph)
    sink.refresh()
    assert not sink.widget.trouble and "floor down" in sink.widget.view.caption
    sink.widget.resize(700, 400)
    image = sink.widget.grab().toImage()

    def height(colour):
        def distance(y):
            pixel = image.pixelColor(330, y).getRgb()
            return np.abs(np.subtract(pixel, QColor(colour).getRgb())).sum()

        return min(range(40, 350), key=distance)

    assert height(SPECTRUM) + 80 < height(PATTERN)
