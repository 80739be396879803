"""Where GNU Radio Companion is, and where it looks."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
BLOCKS = PACKAGE / "grc"


def launcher() -> Path:
    found = shutil.which("gnuradio-companion")
    if not found:
        raise ValueError("gnuradio-companion is not on PATH; install GNU Radio 3.10")
    return Path(found)


def interpreter() -> list[str]:
    """The command of the Python that GRC starts under, and runs flowgraphs with."""
    with open(launcher(), "rb") as file:
        line = os.fsdecode(file.readline(500))
    return line[2:].split() if line.startswith("#!") and "python" in line else [sys.executable]


def ask(python: list[str], code: str, own_path: bool = True) -> tuple[bool, str]:
    """Whether the code ran, and its last line. A process of its own may crash without harm."""
    environment = dict(os.environ)
    if not own_path:
        environment["PYTHONPATH"] = os.environ.get(
            "RBSDP_USERS_PYTHONPATH", os.environ.get("PYTHONPATH", "")
        )
    try:
        done = subprocess.run(
            [*python, "-c", code],
            capture_output=True,
            text=True,
            timeout=60,
            env=environment,
            cwd=os.sep,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return not done.returncode, lines[-1] if lines else f"exit status {done.returncode}"


def sees_blocks() -> bool:
    code = """
from pathlib import Path
from gnuradio import gr
from gnuradio.grc.core.Config import Config
paths = Config(gr.version(), prefs=gr.prefs()).block_paths
print(any(list(Path(path).rglob("rbsdp_beamformer.block.yml")) for path in paths))
"""
    return ask(interpreter(), code) == (True, "True")


def imports_package() -> bool:
    """Whether GRC, started in the usual way, would import this very copy."""
    code = "import os, gnuradio.rbsdp as package; print(os.path.realpath(package.__path__[0]))"
    return ask(interpreter(), code, own_path=False) == (True, str(PACKAGE))
