"""`rbsdp demo`: the paper's scene, and a busy band, through real flowgraphs."""

from __future__ import annotations

import argparse
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .. import array_source, beamformer, wideband_beamformer
from ..core.geometry.array import Array
from ..gui.pictures import require_picture_name, save_beam, save_spectra
from ..gui.view import View
from ..io.files import require_writable
from ..sim import air, measured_sinr_db
from .findings import describe

SECTOR, WINDOW, WINDOWS = (-2, 8), 2048, 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", default="auto", help="default: auto")
    parser.add_argument("--snr", type=float, default=10.0, metavar="DB", help="default: 10")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--plot", type=Path, default=Path("beam_pattern.png"), help="default: %(default)s"
    )


def run(arguments: argparse.Namespace) -> None:
    require_picture_name(arguments.plot)
    require_writable(arguments.plot)
    view, spectra = _papers_scene(arguments), _busy_band(arguments.seed)
    if not find_spec("matplotlib"):
        warnings.warn("the beam pattern needs matplotlib; run `rbsdp doctor`", stacklevel=1)
        return
    band = arguments.plot.with_name(f"{arguments.plot.stem}_band{arguments.plot.suffix}")
    save_beam(arguments.plot, view)
    channel = air.CENTRE - air.WIDTH / 2, air.CENTRE + air.WIDTH / 2
    save_spectra(band, "A busy band, on a line of 4", spectra, channel)
    print(f"\nSaved the beam pattern as {arguments.plot}, and the busy band's spectra as {band}")


def _listen(source: Any, beams: dict[str, Any], count: int) -> dict[str, np.ndarray]:
    """What each beam puts out, with the "clean" signal and that of "one antenna"."""
    from gnuradio import blocks, gr

    size = len(source.truth.array)
    heads = [blocks.head(gr.sizeof_gr_complex, count) for _ in range(size + 1)]
    taps = {"clean": heads[-1], "one antenna": heads[0], **beams}
    sinks = {name: blocks.vector_sink_c() for name in taps}
    graph = gr.top_block()
    for port, head in enumerate(heads):
        graph.connect((source, port), head)
        for beam in beams.values() if port < size else []:
            graph.connect(head, (beam, port))
    for name, tap in taps.items():
        graph.connect(tap, sinks[name])
    graph.run()
    return {name: np.array(sink.data())[WINDOW:] for name, sink in sinks.items()}


def _busy_band(seed: int) -> dict[str, np.ndarray]:
    array = Array.ula(4)
    beams = {
        "narrowband": beamformer(array, air.SECTOR, WINDOW),
        "wideband": wideband_beamformer(array, air.SECTOR),
    }
    heard = _listen(array_source(air.busy_band(array), seed=seed), beams, 2**17)
    inside = abs(np.fft.fftfreq(len(heard["clean"]), 1.0) - air.CENTRE) < air.WIDTH / 2
    tuned = {name: np.fft.ifft(np.fft.fft(samples) * inside) for name, samples in heard.items()}
    del heard["clean"]
    print("\nA busy band: an FM station under a jammer 20 dB stronger, among five more stations.")
    print(
        "A line of 4 elements with the same errors, and unequal receivers. SINR in its channel:\n"
    )
    for name in heard:
        print(f"  {name:30}{measured_sinr_db(tuned[name], tuned['clean']):6.1f} dB")
    return heard


def _papers_scene(arguments: argparse.Namespace) -> View:
    array = Array.ula(10)
    source = array_source(
        array,
        5,
        arguments.snr,
        waveform="qpsk",
        gain_error=0.05,
        phase_error=5,
        seed=arguments.seed,
    )
    methods = dict.fromkeys(["smi", arguments.method])
    beams = {method: beamformer(array, SECTOR, WINDOW, method=method) for method in methods}
    heard = _listen(source, beams, WINDOW * WINDOWS)
    print(
        f"QPSK from 5 degrees at SNR {arguments.snr:g} dB, "
        "under 30 dB jammers at 30 and 50 degrees."
    )
    print(f"A line of 10 elements with errors of 5 % and 5 degrees; sector {SECTOR}.\n")
    print(f"  {'input SINR':30}{source.truth.input_sinr_db():6.1f} dB")
    for method in beams:
        print(
            f"  {'output SINR, ' + method:30}"
            f"{measured_sinr_db(heard[method], heard['clean']):6.1f} dB"
        )
    print(f"  {'optimum':30}{source.truth.optimum_db():6.1f} dB\n")
    status = beams[arguments.method].status()
    print(describe(status))
    return View(array, status)
