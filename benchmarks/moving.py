"""Output SINR where the wanted signal echoes and fades, and the loss in random scenes."""

from __future__ import annotations

import argparse
import warnings
from dataclasses import replace

import numpy as np
from gnuradio import rbsdp
from gnuradio.rbsdp import Array, Emitter, Scene
from gnuradio.rbsdp.core.threads import single_blas_thread

from air import narrowband, wideband
from air_scenes import CIRCLE, LINE, QPSK, Trial, jammer, scene

COUNT, PIECE = 2**17, 1024
FADING = replace(QPSK, doppler=2e-5, spread=10)
MOVING = {
    "line of 4, an echo": scene(LINE, replace(QPSK, echoes=[(40, 10, -10)])),
    "line of 2, fading": scene(Array.ula(2), FADING),
    "circle of 5, fading": scene(CIRCLE, FADING),
    "circle of 5, fading, jammer": scene(CIRCLE, FADING, jammer(100, width=1)),
    "circle of 5, echoes, jammer with an echo": scene(
        CIRCLE,
        replace(QPSK, echoes=[(60, 7, -6), (250, 19, -9)]),
        jammer(130, width=1, echoes=[(200, 5, -8)]),
    ),
    "circle of 5, drifting receivers, jammer": scene(
        CIRCLE, QPSK, jammer(100, width=1), drift=5e-7
    ),
}


def tracked_sinr_db(trial: Trial, y: np.ndarray) -> float:
    """In the wanted band, as a receiver would get it that fits 41 taps anew to each piece."""
    y, clean = trial.in_band(y), trial.in_band(trial.clean)
    wanted = rest = 0.0
    for start in range(8192, len(y) - 2 * PIECE, 4 * PIECE):
        taps = np.transpose([clean[start - k :][:PIECE] for k in range(-12, 29)])
        piece = y[start : start + PIECE]
        left = np.sum(abs(piece - taps @ np.linalg.lstsq(taps, piece, rcond=1e-6)[0]) ** 2)
        # The fit takes up this share of the noise too.
        left /= 1 - len(taps.T) / PIECE
        wanted, rest = wanted + np.sum(abs(piece) ** 2) - left, rest + left
    return float(10 * np.log10(max(wanted / rest, 1e-3)))


def print_moving(runs: int) -> None:
    print("| Scene | One antenna | `sdp` | Beamformer | Separator |\n" + "|---" * 5 + "|")
    for name, built in MOVING.items():
        rows = []
        for trial in (Trial(built, 15, seed, COUNT) for seed in range(runs)):
            outputs = trial.x[0], narrowband(trial, "sdp"), wideband(trial)
            best = max(tracked_sinr_db(trial, y) for y in rbsdp.separate(trial.x, 2) if y.any())
            rows.append([*(tracked_sinr_db(trial, y) for y in outputs), best])
        cells = " | ".join(f"{each:.1f}" for each in np.median(rows, axis=0))
        print(f"| {name.capitalize()} | {cells} |", flush=True)


def random_scene(rng: np.random.Generator) -> Scene:
    """Two to five antennas, and one to M - 1 interferers, half of them with an echo."""
    size = int(rng.integers(2, 6))

    def emitter(azimuth: float, power_db: float, kinds: str) -> Emitter:
        width = float(rng.choice([0.05, 0.2, 0.7]))
        centre = rng.uniform(-0.1, 0.1)
        return Emitter(
            azimuth, power_db, str(rng.choice(kinds.split())), frequency=centre, width=width
        )

    others = []
    for _ in range(rng.integers(1, size)):
        azimuth = rng.uniform(50, 310) if size == 5 else rng.choice([-1, 1]) * rng.uniform(30, 70)
        echo = [(-azimuth, rng.uniform(1, 20), -10)] * int(rng.integers(2))
        others.append(
            replace(emitter(azimuth, rng.uniform(10, 35), "qpsk ofdm fm gaussian"), echoes=echo)
        )
    wanted = emitter(rng.uniform(-7, 7), 0, "qpsk ofdm fm")
    return scene(CIRCLE if size == 5 else Array.ula(size), wanted, *others, skew=0.05)


def print_random(count: int) -> None:
    losses = []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        trial = Trial(random_scene(rng), rng.uniform(5, 25), seed, COUNT)
        losses.append(
            [trial.optimum_db() - trial.sinr_db(y) for y in (trial.x[0], wideband(trial))]
        )
    for name, loss in zip(("One antenna", "Beamformer"), np.transpose(losses)):
        print(
            f"{name}: {np.mean(loss < 3):.0%} of {count} random scenes within 3 dB of ideal;"
            f" median loss {np.median(loss):.1f} dB, worst {loss.max():.1f} (seed {loss.argmax()})"
        )
    harmed = [seed for seed, (one, beam) in enumerate(losses) if beam > one + 1]
    print(f"Over 1 dB worse than one antenna: seeds {harmed}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--scenes", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    print_moving(arguments.runs)
    print_random(arguments.scenes)


if __name__ == "__main__":
    with single_blas_thread():
        main()
