"""`rbsdp doctor`. It imports nothing that it checks."""

from __future__ import annotations

import argparse
import shlex
import shutil
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from typing import NamedTuple

from . import companion

_HERE = [sys.executable]
_PIP = f"{shlex.quote(sys.executable)} -m pip install"
_LIBRARIES = "scipy", "matplotlib", "tqdm", "sigmf", "h5py", "soundfile", "soxr", "threadpoolctl"
_KERNELS = """
from gnuradio import rbsdp
from gnuradio.rbsdp import kernels
rbsdp.Estimator(rbsdp.Array.ula(2), (-10, 10)).solve([[1, 0], [0, 1]])
paths = kernels.simd_paths()
print(f"SIMD path {kernels.simd_path()} (this processor runs {', '.join(paths)})")
"""
# The NumPy that is installed beside GNU Radio, which another earlier on the path may hide.
_RADIOS_NUMPY = """
import importlib.metadata, importlib.util, pathlib
site = pathlib.Path(importlib.util.find_spec("gnuradio.gr").origin).parents[2]
print(next(iter(importlib.metadata.distributions(name="numpy", path=[str(site)]))).version)
"""
_FFT = """
import numpy
from gnuradio.rbsdp.core.wideband import filterbank
x = numpy.exp(1j * numpy.arange(4096.0) ** 2)
assert abs(filterbank.synthesise(filterbank.analyse(x, 1024)) - x)[512:-512].max() < 1e-4
print("our own kernels; FFTW is not used")
"""
_FLOWGRAPH = """
import numpy
from gnuradio import blocks, gr, rbsdp
graph, sink = gr.top_block(), blocks.vector_sink_c()
beam = rbsdp.beamformer(rbsdp.Array.ula(2), (-10, 10), 100)
for port in range(2):
    graph.connect(blocks.vector_source_c(numpy.ones(1000)), (beam, port))
graph.connect(beam, sink)
graph.run()
assert len(sink.data()) == 1000, "samples were lost"
print("the beamformer runs")
"""


class Finding(NamedTuple):
    subject: str
    well: bool
    detail: str
    cure: str = ""
    vital: bool = False


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 1 only if the beamformer block cannot run."


def run(arguments: argparse.Namespace) -> int:
    broken = False
    for finding in _findings():
        verdict = "ok" if finding.well else "FAIL" if finding.vital else "warn"
        print(f"{verdict:5} {finding.subject:10} {finding.detail}", flush=True)
        if not finding.well:
            print(f"{'':5} {'cure:':10} {finding.cure}")
        broken |= finding.vital and not finding.well
    return int(broken)


def _findings() -> Iterator[Finding]:
    theirs = companion.interpreter() if shutil.which("gnuradio-companion") else None
    yield Finding("Python", True, f"{sys.version.split()[0]}, {sys.executable}")
    has_radio, radio = companion.ask(_HERE, "from gnuradio import gr; print(gr.version())")
    cure = (
        "install GNU Radio 3.10 (apt install gnuradio); only the NumPy interface works without it"
    )
    if theirs and not has_radio:
        cure = f"install into a venv made with: {shlex.join(theirs)} -m venv --system-site-packages"
    has_numpy, ours = companion.ask(_HERE, "import numpy; print(numpy.__version__)")
    known, built_on = companion.ask(_HERE, _RADIOS_NUMPY)
    pin = f"numpy=={built_on if known else ours}" if known or has_numpy else "numpy"
    agree = has_numpy and (not known or ours.split(".")[0] == built_on.split(".")[0])
    # With both in one folder, as under conda, only the failed import shows the mismatch.
    if agree and not has_radio and not ours.startswith("1.") and "numpy" in radio.lower():
        agree, pin = False, "'numpy<2'"
    if known and not agree:
        cure = "mend NumPy, below"
    yield Finding(
        "GNU Radio", has_radio and radio.lstrip("v").startswith("3.1"), radio, cure, not has_radio
    )
    detail = ours + f"; GNU Radio's is {built_on}" * known
    yield Finding("NumPy", agree, detail, f"{_PIP} {pin}", vital=known)

    missing = " ".join(name for name in _LIBRARIES if not find_spec(name))
    yield Finding(
        "libraries",
        not missing,
        f"missing: {missing}" if missing else ", ".join(_LIBRARIES),
        _install_command(missing.split(), pin),
    )
    yield Finding(
        "kernels",
        *companion.ask(_HERE, _KERNELS),
        "mend the above, or build gr-rbsdp again with this Python",
        True,
    )
    yield Finding("FFT", *companion.ask(_HERE, _FFT), "mend the above", True)
    if has_radio:
        yield Finding("flowgraph", *companion.ask(_HERE, _FLOWGRAPH), "mend the above", True)
    has_cvxpy, cvxpy = companion.ask(_HERE, "import clarabel, cvxpy; print(cvxpy.__version__)")
    yield Finding(
        "cvxpy", has_cvxpy, cvxpy, f'only solver="cvxpy" needs it: {_PIP} {pin} cvxpy clarabel'
    )
    yield (
        _companion()
        if theirs
        else Finding("GRC", False, "gnuradio-companion is not on PATH", "apt install gnuradio")
    )


def _install_command(libraries: list[str], pin: str) -> str:
    """Debian's own Python refuses pip, and has packages of all these but sigmf and soxr."""
    if sys.prefix != "/usr" or not shutil.which("apt"):
        return " ".join([_PIP, pin, *libraries])
    packages = " ".join(f"python3-{name}" for name in libraries if name not in ("sigmf", "soxr"))
    cures = [f"apt install {packages}"] if packages else []
    if {"sigmf", "soxr"} & set(libraries):
        cures.append("for SigMF files and resampling, install gr-rbsdp with pip into a venv")
    return "; ".join(cures)


def _companion() -> Finding:
    cure = "run `rbsdp register` once, or start GRC with `rbsdp grc`"
    if not companion.sees_blocks():
        return Finding("GRC", False, "does not see the blocks", cure)
    if not companion.imports_package():
        return Finding(
            "GRC", False, "sees the blocks, but its Python does not import this copy", cure
        )
    return Finding("GRC", True, "sees the blocks")
