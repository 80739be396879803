"""The manual's samples run, its links lead somewhere, and it names what the product has."""

import inspect
import re
import subprocess
import sys

import pytest
from gnuradio import rbsdp
from gnuradio.rbsdp.cli.main import COMMANDS
from gnuradio.rbsdp.core.estimation.solution import FAULTS, STRATEGIES
from gnuradio.rbsdp.io.calibration_files import parse_calibration

from companion import ROOT, environment
from flowgraphs import fused, through
from scenes import SECTOR, ULA, jammed

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Taken now, because other tests register methods of their own.
BUILT_IN = rbsdp.method_names()


def read(name):
    return (ROOT / "docs" / name).read_text()


def samples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def programs():
    """The shell samples that install things are the subject of qa_install.py."""
    for page in PAGES:
        if code := "\n".join(samples(page, "python")):
            yield pytest.param([sys.executable, "-c", code], id=f"{page.stem}, Python")
        if code := "".join(each for each in samples(page, "sh") if each.startswith("rbsdp ")):
            command = f'rbsdp() {{ "{sys.executable}" -m gnuradio.rbsdp "$@"; }}\n{code}'
            yield pytest.param(["bash", "-ec", command], id=f"{page.stem}, shell")


@pytest.mark.parametrize("command", list(programs()))
def test_the_samples_run(command, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    done = subprocess.run(
        command, cwd=tmp_path, env=environment(tmp_path), capture_output=True, text=True, timeout=90
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_sample_calibration_opens():
    (text,) = samples(ROOT / "docs/files.md", "json")
    assert list(parse_calibration(text).delays) == [0, 3]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [each.lower().replace(" ", "-") for each in headings]


# Users are given a Solution, and do not make one.
@pytest.mark.parametrize(
    "name", sorted(set(dir(rbsdp)) - {"AmbiguityWarning", "FaultWarning", "Solution"})
)
def test_help_gives_every_argument(name):
    thing = getattr(rbsdp, name)
    assert [
        each
        for each in inspect.signature(thing).parameters
        if not re.search(rf"\b{each}\b", thing.__doc__)
    ] == []


def test_nothing_is_left_out():
    status = fused(jammed(2000).x, ULA, SECTOR, 1000, status_interval=0)[1][-1]
    x, keys = jammed(9000).x, set(status)
    for block in (
        rbsdp.wideband_beamformer(ULA, SECTOR, 1e6),
        rbsdp.separator(10, 1),
        rbsdp.nuller(10),
        rbsdp.combiner(10),
    ):
        through(block, x)
        keys |= set(block.status())
    expected = {
        "python.md": [f"| `{name}` |" for name in BUILT_IN],
        "blocks.md": [*rbsdp._BLOCKS, *keys],
        "command.md": COMMANDS,
        "troubleshooting.md": FAULTS,
        "auto.md": STRATEGIES[1:],
        "first-flowgraph.md": [path.name for path in (ROOT / "examples").glob("*.grc")],
    }
    for page, names in expected.items():
        assert [name for name in names if name not in read(page)] == []
