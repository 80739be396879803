import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recordings():
    folder = os.environ.get("RBSDP_RECORDINGS")
    if not folder:
        pytest.skip("RBSDP_RECORDINGS does not name the folder of measured data")
    return Path(folder)


@pytest.fixture
def rbsdp_command(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and gives (exit status, output, errors)."""
    from gnuradio.rbsdp.cli.main import main

    monkeypatch.chdir(tmp_path)
    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())
