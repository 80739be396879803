import ast
import graphlib
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "python/rbsdp"
RANKS = {"kernels": 0, "core": 1, "sim": 2, "io": 2, "blocks": 3, "gui": 4, "cli": 5}


def test_imports_point_one_way():
    edges = set()
    for path in PACKAGE.glob("*/**/*.py"):
        parts = path.relative_to(PACKAGE).parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                edges.add((parts[0], (node.module or node.names[0].name).split(".")[0]))
    assert ("blocks", "core") in edges
    assert not [(user, used) for user, used in edges if RANKS.get(used, 4) >= RANKS[user]]


def test_no_modules_import_each_other_in_a_circle():
    uses = {}
    for path in PACKAGE.glob("*/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                target = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                files = [target, *(target / each.name for each in node.names)]
                uses.setdefault(path, set()).update(each.with_suffix(".py") for each in files)
    assert len(list(graphlib.TopologicalSorter(uses).static_order())) > 50


def test_the_numpy_interface_needs_only_numpy_and_scipy():
    code = """
import sys
absent = ["gnuradio.gr", "pmt", "PyQt5", "cvxpy", "matplotlib", "sigmf", "h5py", "soundfile"]
sys.modules.update(dict.fromkeys(absent))
from gnuradio.rbsdp import *
from gnuradio import rbsdp
assert Estimator(Array.ula(2), (-5, 5)).solve([[1, 0], [0, 1]]).usable
for attempt in lambda: rbsdp.beamformer, lambda: Estimator(Array.ula(2), (-5, 5), "sdp", "cvxpy"):
    try:
        attempt()
    except ImportError as error:
        print(error)
"""
    block, solver = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert "cannot import GNU Radio" in block and "needs cvxpy" in solver


def test_the_wideband_stages_point_one_way():
    order = [
        "calibration",
        "grid",
        "repair",
        "model",
        "sources",
        "noise",
        "marks",
        "weights",
        "outputs",
    ]
    for rank, stage in enumerate(order):
        for path in PACKAGE.glob(f"core/**/{stage}/*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.level == 2:
                    assert (node.module or "").split(".")[0] not in [*order[rank + 1 :], "wideband"]
