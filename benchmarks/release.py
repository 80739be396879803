"""The beamformer's speed against that of an earlier commit, which is built for the purpose."""

from __future__ import annotations

import os
import subprocess
import sys
from pathlib import Path

from timing import Rate, medians

ROOT = Path(__file__).resolve().parent.parent
COMMIT = "a8f916e"
# Elements, window, and the ratio to reach.
CASES = (10, 256, 3), (32, 8192, 2)


def built(commit: str) -> Path:
    """The folder that holds that commit's `gnuradio.rbsdp`."""
    folder = ROOT / "build" / commit
    if not (folder / "installed").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
        subprocess.run(["tar", "-xC", folder], input=archive, check=True)
        for arguments in (
            [
                "-B",
                "build",
                f"-DPython_EXECUTABLE={sys.executable}",
                "--install-prefix",
                folder / "installed",
            ],
            ["--build", "build", "--parallel", str(os.cpu_count())],
            ["--install", "build"],
        ):
            subprocess.run(["cmake", *arguments], cwd=folder, stdout=subprocess.DEVNULL, check=True)
    return next((folder / "installed").rglob("gnuradio/rbsdp")).parent.parent


def in_process(site: Path | None, size: int, window: int) -> Rate:
    program = (
        "import timing; "
        f"assert timing.rbsdp.__file__.startswith({str(site or '')!r}); "
        f"print(timing.throughput('auto', {size}, {window})())"
    )
    environment = os.environ | ({"PYTHONPATH": str(site)} if site else {})
    return lambda: float(
        subprocess.check_output(
            [sys.executable, "-c", program], cwd=ROOT / "benchmarks", env=environment
        ).split()[-1]
    )


def report(rounds: int) -> bool:
    site, held = built(COMMIT), True
    print(f"| `auto` | MS/s | At {COMMIT} | Ratio | Target |\n|---|---|---|---|---|")
    for size, window, target in CASES:
        now, then = medians(
            {each: in_process(each, size, window) for each in (None, site)}, rounds
        ).values()
        held &= now >= target * then
        print(
            f"| M = {size}, window {window} | {now / 1e6:.2f} | {then / 1e6:.2f} "
            f"| {now / then:.2f}× | {target}× |"
        )
    return held
