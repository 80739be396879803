"""Beams, calibration and directions on other people's arrays. RBSDP_RECORDINGS names the data."""

from __future__ import annotations

import itertools
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import rbsdp
from gnuradio.rbsdp.core.threads import single_blas_thread

from air import RIVALS

LOFAR_HERTZ = 68.359375e6
# 300 degrees east of north, with east as X and north as Y.
CAS_A = 150.0, 68.9
MIXTURE_SAMPLES = 2**16


def rfsoc(folder: Path) -> dict[int, np.ndarray]:
    """One tone on a line of four, from each azimuth."""
    paths = sorted((folder / "rfsoc_ula4").glob("*.mat"), key=lambda path: int(path.stem))
    return {int(path.stem): rbsdp.open_recording(path).read() for path in paths}


def fits(captures: dict[int, np.ndarray], reference: int) -> dict[int, tuple[float, ...]]:
    """The squared correlation with the ideal steering vector, before and after calibrating."""
    array = rbsdp.Array.ula(4)
    calibration = rbsdp.measure_calibration(captures[reference], array.steering(reference))

    def fit(x: np.ndarray, azimuth: int) -> float:
        return (
            abs(np.vdot(array.steering(azimuth), np.linalg.eigh(x @ x.conj().T)[1][:, -1])) ** 2 / 4
        )

    return {
        angle: (fit(x, angle), fit(calibration.apply(x), angle)) for angle, x in captures.items()
    }


def principal_vector(x: np.ndarray) -> np.ndarray:
    return np.linalg.eigh(x @ x.conj().T)[1][:, -1].astype(complex) * np.sqrt(len(x))


def measured_lines(folder: Path) -> dict[str, dict[int, np.ndarray]]:
    """Each array's steering vector at each azimuth. The second's are from 5 m away."""
    with np.load(folder / "rtl_ula9" / "captures.npz") as file:
        nine = dict(zip(file["azimuth"].tolist(), file["x"][-1]))
    return {
        name: {azimuth: principal_vector(x) for azimuth, x in captures.items()}
        for name, captures in (("RFSoC, line of 4", rfsoc(folder)), ("RTL-SDRs, line of 9", nine))
    }


class Mixture:
    """Simulated QPSK and a 30 dB noise jammer, through measured vectors, in a sector of 20°."""

    sample_rate = None

    def __init__(
        self, vectors: dict[int, np.ndarray], wanted: int, jammer: int, snr_db: float
    ) -> None:
        rng, (a, b) = (
            np.random.default_rng([wanted + 90, jammer + 90]),
            (vectors[wanted], vectors[jammer]),
        )
        noise = rng.normal(0, 0.5**0.5, (len(a) + 1, 2 * MIXTURE_SAMPLES)).view(complex)
        self.array, self.sector = rbsdp.Array.ula(len(a)), (wanted - 10, wanted + 10)
        self.clean = 1j ** rng.integers(4, size=MIXTURE_SAMPLES)
        x = 10 ** (snr_db / 20) * np.outer(a, self.clean) + 1000**0.5 * np.outer(b, noise[0])
        self.x = (x + noise[1:]).astype(np.complex64)
        gain = np.vdot(a, np.linalg.solve(np.eye(len(a)) + 1000 * np.outer(b, b.conj()), a)).real
        self._optimum_db = snr_db + 10 * np.log10(gain)

    def loss_db(self, y: np.ndarray) -> float:
        return float(self._optimum_db - rbsdp.measured_sinr_db(y[8192:-999], self.clean[8192:-999]))


def print_losses(folder: Path) -> None:
    print("dB below the optimum: the median pair (and the share of pairs within 3 dB)\n")
    print("| Array | SNR | " + " | ".join(RIVALS) + " |\n" + "|---" * (len(RIVALS) + 2) + "|")
    for name, vectors in measured_lines(folder).items():
        pairs = [(a, b) for a, b in itertools.permutations(vectors, 2) if abs(a - b) >= 40]
        for snr_db in 10, 30:
            mixtures = (Mixture(vectors, *pair, snr_db) for pair in pairs)
            losses = np.array(
                [[each.loss_db(run(each)) for run in RIVALS.values()] for each in mixtures]
            )
            cells = (
                f"{np.median(each):.1f} ({100 * np.mean(each < 3):.0f} %)" for each in losses.T
            )
            print(
                f"| {name}, {len(pairs)} pairs | {snr_db} dB | " + " | ".join(cells) + " |",
                flush=True,
            )
    print()


def lofar(folder: Path, polarisation: int) -> tuple[Any, np.ndarray]:
    """The station's array, and its calibrated covariance."""
    station = folder / "lofar_rs509"
    R = np.fromfile(next(station.glob("*_xst.dat")), "<c16").reshape(96, 96)
    table = next(station.glob("CalTable-*")).read_bytes().split(b"HeaderStop\n")[1]
    gains = np.frombuffer(table, "<c16").reshape(512, 96)[350]
    R = (R / np.outer(gains.conj(), gains))[polarisation::2, polarisation::2]
    return rbsdp.load_array(station / "positions_enu_m.csv", LOFAR_HERTZ), R


def degrees_from_cas_a(azimuth: float, elevation: float) -> float:
    turn, (a, b) = np.radians(azimuth - CAS_A[0]), np.radians([elevation, CAS_A[1]])
    return float(
        np.degrees(np.arccos(np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(turn)))
    )


def cas_a_misses(folder: Path, polarisation: int, method: str = "auto") -> dict[str, float]:
    """How far each peak over the whole sky, and the reported direction, lies from Cas A."""
    array, R = lofar(folder, polarisation)
    solution = rbsdp.Estimator(array, ((130, 180), (62, 80)), method).solve(R, 195312)
    sky = np.meshgrid(np.arange(0, 360, 1.0), np.arange(5, 90, 0.5))
    maps = {
        "spectrum": rbsdp.spatial_spectrum(array, R, *sky),
        "beam": rbsdp.beam_pattern(array, solution.weights, *sky),
    }
    peaks = {name: [axis.flat[levels.argmax()] for axis in sky] for name, levels in maps.items()}
    peaks["reported"] = [solution.direction, solution.elevation]
    return {name: degrees_from_cas_a(*peak) for name, peak in peaks.items()}


def main() -> None:
    folder = Path(os.environ.get("RBSDP_RECORDINGS") or sys.exit(__doc__))
    warnings.simplefilter("ignore", UserWarning)
    with single_blas_thread():
        print_losses(folder)
    table = fits(rfsoc(folder), 0)
    print("| Azimuth | " + " | ".join(f"{angle}°" for angle in table) + " |")
    for name, row in zip(("Before", "After"), zip(*table.values())):
        print(f"| {name} | " + " | ".join(f"{fit:.2f}" for fit in row) + " |")
    for polarisation in 0, 1:
        misses = cas_a_misses(folder, polarisation)
        print(
            f"Polarisation {polarisation}, degrees from Cas A:",
            *(f"{name} {miss:.1f}" for name, miss in misses.items()),
        )


if __name__ == "__main__":
    main()
