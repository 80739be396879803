"""The processor time of cancel="noise" on a busy band, beside fixed weights from stock blocks."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from gnuradio import blocks, filter, gr, rbsdp
from gnuradio.rbsdp.sim.waveforms import waveform
from scipy import fft

from mixtures import white
from timing import BUFFER_SAMPLES

SAMPLES, TAPS = 2**21, 512
RADIOS = (2, 192e3), (2, 2e6), (5, 2.4e6)
SCENES = "Hiss", "Hiss and harmonics", "A fence, by two paths", "Sparks, by two paths"


def band(scene: str, size: int, rate: float) -> np.ndarray:
    """A station in every 12 kHz, of 200 Hz, 2.7 kHz or 9 kHz, under that noise."""
    rng, time_ = np.random.default_rng(0), np.arange(SAMPLES)

    def place() -> np.ndarray:
        return np.exp(2j * np.pi * rng.random((size, 1)))

    spectra = white(rng, size, SAMPLES)
    for share in np.arange(0.05, 0.95, 12e3 / rate):
        count = int(rng.choice([200, 2700, 2700, 9000]) / rate * SAMPLES)
        station = 10 ** rng.uniform(0.3, 1.5) * place() * white(rng, count)
        spectra[:, int(share * SAMPLES) :][:, :count] += station
    x = fft.ifft(fft.ifftshift(spectra, axes=1), norm="ortho")
    if scene.startswith("Hiss"):
        x += 10 * place() * white(rng, SAMPLES)
    else:
        period = 2 ** round(np.log2(rate * (0.2 if "fence" in scene else 0.01)))
        x += (
            np.hstack([place(), 0.1 * place()])
            @ white(rng, 2, SAMPLES)
            * (300 * (time_ % period < 2e-4 * rate))
        )
    if "harmonics" in scene:
        clock = rbsdp.Emitter(0, 0, "harmonics", period=round(rate / 40e3))
        x += 10 * place() * waveform(clock, [0, 1], time_)
    return x.astype(np.complex64)


def cores(x: np.ndarray, rate: float, is_ours: bool) -> float:
    """In all threads, for each second of air. The first pass through `x` is not counted."""
    graph, sink = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
    end = (
        rbsdp.combiner(len(x), "noise", sample_rate=rate, latency=0.1)
        if is_ours
        else blocks.add_cc()
    )
    for port, row in enumerate(x):
        chain: list[Any] = [blocks.vector_source_c(row, True)]
        if not is_ours:
            chain.append(filter.fft_filter_ccc(1, white(np.random.default_rng(port), TAPS)))
        for block in chain:
            block.set_min_output_buffer(BUFFER_SAMPLES)
        graph.connect(*chain, (end, port))
    graph.connect(end, sink)
    graph.start()
    marks = []
    for passes in 1, 4 if is_ours else 12:
        while sink.nitems_read(0) < passes * SAMPLES:
            time.sleep(0.01)
        marks.append((sink.nitems_read(0), time.process_time()))
    graph.stop()
    graph.wait()
    samples, seconds = np.subtract(*marks[::-1])
    return seconds / samples * rate


def report(rounds: int) -> bool:
    """True if every scene keeps up with its radio on one core."""
    gr.logging().set_default_level(gr.log_levels.warn)
    radios = [f"{size} at {rate / 1e6:g} MS/s" for size, rate in RADIOS]
    print(f"| Cores, and times the peer's | {' | '.join(radios)} |\n" + "|---" * 4 + "|")
    most = 0.0
    for scene in SCENES:
        cells = []
        for size, rate in RADIOS:
            x = band(scene, size, rate)
            pairs = [
                [cores(x, rate, each) for each in (True, False)] for _ in range(min(rounds, 3))
            ]
            ours, peer = np.transpose(pairs)
            cells.append(f"{np.median(ours):.2f} ({np.median(ours / peer):.2g}×)")
            most = max(most, float(np.median(ours)))
        print(f"| {scene} | {' | '.join(cells)} |", flush=True)
    return most < 1
