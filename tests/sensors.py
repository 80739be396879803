"""On-off keyed sensors from all around, under a noise jammer, and rtl_433 to read them."""

import json
import subprocess

import numpy as np

from scenes import noise

RATE, COUNT = 250_000, 8
# A zero is 200 us on and 600 off, and a one the reverse.
DECODER = ["rtl_433", "-R", "0", "-X", "n=s,m=OOK_PWM,s=200,l=600,r=3000,bits=24", "-F", "json"]


def air(seed, size=5, duty=1):
    """The samples, and the codes that were sent. The jammer is on for a `duty` of each 10 ms."""
    rng, spacing, codes = np.random.default_rng(seed), RATE // 5, set()
    x = noise(rng, size, (COUNT + 1) * spacing)
    is_on = np.arange(x.shape[1]) % 2500 < 2500 * duty
    x += 20 * np.exp(2j * np.pi * rng.random((size, 1))) * noise(rng, x.shape[1]) * is_on
    for n in range(1, COUNT + 1):
        bits = rng.integers(2, size=24)
        keying = np.hstack([np.arange(200) < (50 if bit else 150) for bit in bits])
        burst = 6 * keying * np.exp(2j * np.pi * rng.uniform(-0.2, 0.2) * np.arange(len(keying)))
        x[:, n * spacing :][:, : len(burst)] += np.exp(2j * np.pi * rng.random((size, 1))) * burst
        codes.add(f"{int(''.join(map(str, bits)), 2):06x}")
    return (x / 200).astype(np.complex64), codes


def decoded(*words):
    lines = subprocess.run([*DECODER, *map(str, words)], capture_output=True, timeout=60).stdout
    return {row["data"] for line in lines.splitlines() for row in json.loads(line)["rows"]}


def decoded_from(samples, folder):
    """The noise is put at the same level each time."""
    path = folder / "air_433.92M_250k.cf32"
    (samples * 0.03 / np.median(abs(samples))).astype(np.complex64).tofile(path)
    return decoded("-r", path)
