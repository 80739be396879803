"""dB below the optimum on real air, for the wideband beamformer and its rivals."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import rbsdp
from gnuradio.rbsdp.core.stream.pipeline import Pipeline
from gnuradio.rbsdp.core.threads import single_blas_thread
from gnuradio.rbsdp.sim.air import SECTOR
from scipy import signal

from air_scenes import SCENES, Trial


def sub_band_mvdr(
    x: np.ndarray, array: Any, sector: Any = SECTOR, block: int = 65536, bins: int = 256
) -> np.ndarray:
    """Loaded by 10 times the noise, which it is told. Each block gets its own weights."""
    spectra = signal.stft(x, nperseg=bins, return_onesided=False)[2].transpose(1, 0, 2)
    steering, outputs = array.steering(np.mean(sector)), []
    for part in np.array_split(spectra, max(x.shape[1] // block, 1), axis=2):
        loaded = part @ part.conj().swapaxes(1, 2) / part.shape[2] + 15 / bins * np.eye(len(x))
        weights = np.linalg.solve(loaded, steering[None, :, None])
        weights /= steering.conj()[None] @ weights
        outputs.append((weights.conj().swapaxes(1, 2).astype(np.complex64) @ part)[:, 0])
    return signal.istft(np.hstack(outputs), nperseg=bins, input_onesided=False)[1][: x.shape[1]]


def narrowband(trial: Trial, method: str) -> np.ndarray:
    pipeline, rows = Pipeline(trial.array, trial.sector, 8192, method=method), list(trial.x)
    y, done = np.empty(len(trial.clean), np.complex64), 0
    while done < len(y):
        done += pipeline.process(rows, done, len(y) - done, y)
    return y


def wideband(trial: Trial, lookahead: int = 65536) -> np.ndarray:
    return rbsdp.beamform(
        trial.x, trial.array, trial.sector, trial.sample_rate, lookahead=lookahead
    )


RIVALS: dict[str, Callable[[Trial], np.ndarray]] = {
    "One antenna": lambda trial: trial.x[0],
    "wideband": wideband,
    "`auto`": lambda trial: narrowband(trial, "auto"),
    "`sdp`": lambda trial: narrowband(trial, "sdp"),
    "sub-band MVDR": lambda trial: sub_band_mvdr(trial.x, trial.array, trial.sector),
}
LOOKAHEADS: dict[str, Callable[[Trial], np.ndarray]] = {
    str(each): lambda trial, each=each: wideband(trial, each) for each in (65536, 16384, 4096, 1024)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--only", default="", help="scenes whose name contains this text")
    parser.add_argument("--lookaheads", action="store_true", help="compare those, not the rivals")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", rbsdp.FaultWarning)
    columns = LOOKAHEADS if arguments.lookaheads else RIVALS
    print(
        "The median at SNR 10 / 30 dB\n\n| Scene | "
        + " | ".join(columns)
        + " |\n"
        + "|---" * (len(columns) + 1)
        + "|"
    )
    for name in (name for name in SCENES if arguments.only in name):
        medians = []
        for snr_db in 10, 30:
            trials = (Trial(SCENES[name], snr_db, seed, 2**17) for seed in range(arguments.runs))
            losses = [
                [each.optimum_db() - each.sinr_db(run(each)) for run in columns.values()]
                for each in trials
            ]
            medians.append(np.median(losses, axis=0))
        print(
            f"| {name[0].upper() + name[1:]} | "
            + " | ".join(f"{a:.1f} / {b:.1f}" for a, b in zip(*medians))
            + " |",
            flush=True,
        )


if __name__ == "__main__":
    with single_blas_thread():
        main()
