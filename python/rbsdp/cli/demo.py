"""`rbsdp demo`: the paper's scene on an imperfect array, through a real flowgraph."""

from __future__ import annotations

import argparse
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from .. import array_source, beamformer
from ..core.geometry.array import Array
from ..gui.pictures import require_picture_name, save_beam
from ..gui.view import View
from ..io.files import require_writable
from ..sim import measured_sinr_db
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
    from gnuradio import blocks, gr

    require_picture_name(arguments.plot)
    require_writable(arguments.plot)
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
    heads = [blocks.head(gr.sizeof_gr_complex, WINDOW * WINDOWS) for _ in range(len(array) + 1)]
    taps = {"clean": heads[-1], **beams}
    sinks = {name: blocks.vector_sink_c() for name in taps}
    graph = gr.top_block()
    for port, head in enumerate(heads):
        graph.connect((source, port), head)
        for beam in beams.values() if port < len(array) else []:
            graph.connect(head, (beam, port))
    for name, tap in taps.items():
        graph.connect(tap, sinks[name])
    graph.run()

    heard = {name: np.array(sink.data())[WINDOW:] for name, sink in sinks.items()}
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
    if not find_spec("matplotlib"):
        warnings.warn("the beam pattern needs matplotlib; run `rbsdp doctor`", stacklevel=1)
        return
    save_beam(arguments.plot, View(array, status))
    print(f"\nSaved the beam pattern as {arguments.plot}")
