"""Writes the two simulated recordings in this folder, and the calibration that the first gives."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from gnuradio import rbsdp
from sigmf import SigMFFile

FOLDER = Path(__file__).parent
RATE, FREQUENCY = 48e3, 433.92e6
# What the receiver does to its four channels.
GAINS = np.array([1, 0.8, 1.2, 0.9]) * np.exp(1j * np.radians([0, 115, -70, 160]))
DELAYS = 0, 3, 0, -2


def record(name: str, scene: rbsdp.Scene, count: int) -> np.ndarray:
    ideal = rbsdp.SampleStream(rbsdp.Truth(scene)).read(count)[0]
    heard = np.array([gain * np.roll(row, delay) for row, gain, delay in zip(ideal, GAINS, DELAYS)])
    data = FOLDER / f"{name}.sigmf-data"
    np.round(100 * np.array(heard.T, complex, order="C").view(float)).astype("<i2").tofile(data)
    fields = {"core:datatype": "ci16_le", "core:num_channels": 4, "core:sample_rate": RATE}
    metadata = SigMFFile(data_file=data, global_info={**fields, "core:description": "Simulated"})
    metadata.add_capture(0, {"core:frequency": FREQUENCY})
    data.with_suffix(".sigmf-meta").write_text(metadata.dumps() + "\n")
    return heard


array = rbsdp.Array.ula(4)
reference = record("reference", rbsdp.Scene(array, rbsdp.Emitter(0, 25)), 1024)
record("jammed", rbsdp.Scene(array, rbsdp.Emitter(4, 15, "qpsk"), [rbsdp.Emitter(40, 30)]), 8192)
rbsdp.save_calibration(
    rbsdp.measure_calibration(reference, frequency=FREQUENCY), FOLDER / "calibration.json"
)
