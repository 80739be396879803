"""GNU Radio Companion's own loader and compiler, in processes with a home of their own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]

# Runs a generated program, as `graph`, with code of our own before and during the run.
DRIVER = """
import runpy, time
import numpy as np
from gnuradio import audio, blocks
from PyQt5.QtWidgets import QApplication
if {has_sound}:
    audio.sink = lambda *_: blocks.vector_sink_f()
application = QApplication([])
graph = runpy.run_path({path!r})[{name!r}](**{arguments!r})
def until(condition):
    while not condition():
        application.processEvents()
        time.sleep(0.005)
{before}
graph.start()
{during}
graph.stop()
graph.wait()
"""


def environment(home):
    private = {
        "HOME": str(home),
        "XDG_RUNTIME_DIR": str(home),
        "XDG_CONFIG_HOME": str(home),
        "XDG_CACHE_HOME": str(home),
    }
    return {**os.environ, **private, "GRC_BLOCKS_PATH": str(ROOT / "grc")}


def grcc(folder, *flowgraphs):
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *flowgraphs]
    done = subprocess.run(
        command, env=environment(folder), capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stdout + done.stderr


def launch(folder, name, during, before="", has_sound=True, **arguments):
    code = DRIVER.format(
        path=str(folder / f"{name}.py"),
        name=name,
        arguments=arguments,
        before=before,
        during=during,
        has_sound=has_sound,
    )
    return subprocess.Popen(
        [sys.executable, "-c", code],
        env=environment(folder),
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    try:
        errors = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert process.returncode == 0 and "Traceback" not in errors, errors
