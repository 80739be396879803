"""The package's dependencies, for scikit-build-core and scripts/setup.

GNU Radio is built on one NumPy, and pip would replace it to suit the newest SciPy. No fixed limit
fits every GNU Radio, so the NumPy that is installed beside it is named here, at build time.
"""

from __future__ import annotations

import os
import subprocess
import sys
from typing import Any

LIBRARIES = [
    "scipy>=1.8",
    "matplotlib>=3.5",
    "aiohttp>=3.8",
    "h5py>=3.6",
    "sigmf>=1.2",
    "soundfile>=0.12",
    "soxr>=0.3",
    "threadpoolctl",
    "tqdm",
]
_QUESTION = "import gnuradio.gr, numpy; print(numpy.__version__)"


def requirements() -> list[str]:
    """pip hides the installed packages from a build, but not from an isolated interpreter."""
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONNOUSERSITE"}
    answer = subprocess.run(
        [sys.executable, "-E", "-c", _QUESTION],
        capture_output=True,
        text=True,
        env=environment,
        cwd="/",
    )
    numpy = f"numpy=={answer.stdout.split()[-1]}" if answer.returncode == 0 else "numpy>=1.21"
    return [numpy, *LIBRARIES]


def dynamic_metadata(*_: Any, **__: Any) -> list[str]:
    return requirements()


if __name__ == "__main__":
    print(*requirements(), sep="\n")
