"""Each way to install runs the demo from elsewhere, and then GRC finds the blocks."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.rbsdp import kernels
from gnuradio.rbsdp.cli.register import with_setting

from companion import ROOT

SETTINGS = "# mine\n[audio]\naudio_module = oss\n[grc]\nlocal_blocks_path = /my/blocks\n"


class User:
    def __init__(self, home):
        self.home = home
        kept = {
            key: value
            for key, value in os.environ.items()
            if not key.startswith(("PYTHON", "PIP_NO_CACHE", "GRC_", "GR_", "XDG_"))
        }
        self.environment = {**kept, "HOME": str(home)}

    def run(self, *command, **variables):
        """pip and the build need the real home's settings, so they pass HOME back in."""
        done = subprocess.run(
            command,
            env={**self.environment, **variables},
            cwd=self.home,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def pip(self, python, *words):
        self.run(python, "-m", "pip", "install", "--no-compile", *words, HOME=os.environ["HOME"])

    def venv(self, name, *options):
        self.run(sys._base_executable, "-m", "venv", *options, self.home / name)
        return self.home / name / "bin/python"

    def check(self, command):
        settings = self.home / ".gnuradio/config.conf"
        settings.parent.mkdir(exist_ok=True)
        settings.write_text(SETTINGS)
        assert "output SINR, auto" in self.run(command, "demo")
        self.run(command, "register")
        assert "ok    GRC" in self.run(command, "doctor")
        self.run("grcc", "-o", self.home, ROOT / "examples/first_beam.grc")
        assert "rbsdp.beamformer(" in (self.home / "rbsdp_first_beam.py").read_text()
        self.run(command, "register", "--undo")
        assert settings.read_text() == SETTINGS


@pytest.fixture
def user(tmp_path):
    (tmp_path / "my home").mkdir()
    return User(tmp_path / "my home")


@pytest.fixture(scope="module")
def from_git(tmp_path_factory):
    """The user who installed the working tree from git, and their Python."""
    user = User(tmp_path_factory.mktemp("git"))
    copy = user.home / "gr-rbsdp"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build*", "__pycache__"))
    git = "git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@localhost"
    for words in ("init",), ("add", "."), ("commit", "-m", "Snapshot"):
        user.run(*git, *words)
    commit = user.run(*git, "rev-parse", "HEAD").strip()
    python = user.venv("radio", "--system-site-packages")
    # pip keeps the wheel of a named commit, which spares the next test a second build.
    user.pip(python, "--cache-dir", user.home / "cache", f"git+file://{copy}@{commit}")
    return user, python


@pytest.mark.xdist_group("pip")
@pytest.mark.timeout(600)
def test_pip_from_git_keeps_gnu_radios_numpy(from_git):
    user, python = from_git
    assert (
        user.run(python, "-c", "import numpy; print(numpy.__version__)").strip() == np.__version__
    )
    user.check(python.with_name("rbsdp"))


@pytest.mark.xdist_group("pip")
@pytest.mark.timeout(600)
def test_a_wheel_with_and_without_gnu_radio(user, from_git):
    (wheel,) = (from_git[0].home / "cache").glob("wheels/**/gr_rbsdp*.whl")
    python = user.venv("radio", "--system-site-packages")
    user.pip(python, wheel)
    user.check(python.with_name("rbsdp"))

    user.pip(python, "numpy>=2")
    hidden = subprocess.run(
        [python, "-m", "gnuradio.rbsdp", "doctor"],
        env=user.environment,
        capture_output=True,
        text=True,
    )
    assert hidden.returncode == 1 and f"install numpy=={np.__version__}" in hidden.stdout
    assert "FAIL  NumPy" in hidden.stdout

    bare = user.venv("bare")
    user.pip(bare, "--no-deps", wheel, "numpy>=2", "scipy")
    assert "auto          SINR  19" in user.run(bare, ROOT / "examples/numpy_only.py")
    doctor = subprocess.run(
        [bare, "-m", "gnuradio.rbsdp", "doctor"],
        env=user.environment,
        capture_output=True,
        text=True,
    )
    assert (
        doctor.returncode == 1
        and "FAIL  GNU Radio" in doctor.stdout
        and "ok    kernels" in doctor.stdout
    )


@pytest.mark.parametrize(
    ("eigen", "xsimd", "accepted"),
    [
        ("5.0.0", (8, 1, 0), True),
        ("3.4.0", (13, 0, 0), True),
        ("3.3.9", (9, 0, 1), False),
        ("3.4.0", (8, 0, 5), False),
    ],
)
def test_the_build_judges_the_headers_by_their_versions(tmp_path, eigen, xsimd, accepted):
    (tmp_path / "xsimd/config").mkdir(parents=True)
    lines = (
        f"#define XSIMD_VERSION_{part} {number}\n"
        for part, number in zip(("MAJOR", "MINOR", "PATCH"), xsimd)
    )
    files = {
        "xsimd/config/xsimd_config.hpp": "".join(lines),
        "Eigen3Config.cmake": "",
        # Like Eigen's own, it is compatible with no request for another major version.
        "Eigen3ConfigVersion.cmake": f"set(PACKAGE_VERSION {eigen})",
        "CMakeLists.txt": f"project(headers NONE)\ninclude({ROOT}/cmake/headers.cmake)",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    words = "-Wno-dev", f"-DEigen3_DIR={tmp_path}", f"-DRBSDP_XSIMD={tmp_path}", "."
    done = subprocess.run(["cmake", *words], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode == 0) == accepted == ("or later" not in done.stderr), done.stderr


def test_cmake_install(user):
    if not (ROOT / "build/cmake_install.cmake").exists():
        pytest.skip("there is no build in build/; scripts/setup makes one")
    user.run("cmake", "--install", ROOT / "build", "--prefix", user.home / "prefix")
    assert (user.home / "prefix/share/gnuradio/grc/blocks/rbsdp_beamformer.block.yml").exists()
    user.check(user.home / "prefix/bin/rbsdp")
    assert str(user.home / "prefix") in user.run(
        user.home / "prefix/bin/rbsdp", "grc", "--help", COLUMNS="999"
    )


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "[grc]\nlocal_blocks_path = new\n"),
        (
            "[a]\nlocal_blocks_path = x",
            "[a]\nlocal_blocks_path = x\n[grc]\nlocal_blocks_path = new\n",
        ),
        (
            "[GRC]\r\n# é\r\nb=1\r\n[c]\r\n",
            "[GRC]\r\nlocal_blocks_path = new\r\n# é\r\nb=1\r\n[c]\r\n",
        ),
    ],
)
def test_registering_changes_one_line(before, after):
    assert with_setting(before, "new") == after


def test_the_scripts_wait_while_apt_is_busy(tmp_path):
    busy = "{ echo no lock >&2; exit 100; }"
    fakes = {
        "apt-get": f'echo "$*" >>calls; [ $(wc -l <calls) -gt 2 ] || {busy}',
        "dpkg-query": "exit 1",
        "id": "echo 0",
        "sleep": "true",
    }
    for name, code in fakes.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{code}\n")
        (tmp_path / name).chmod(0o755)
    code = f'PATH={tmp_path}:$PATH; source "{ROOT}/scripts/packages.sh"; apt_install thing'
    subprocess.run(["bash", "-ec", code], cwd=tmp_path, check=True, timeout=20)
    *updates, install = (tmp_path / "calls").read_text().splitlines()
    assert len(updates) == 3 and "Lock::Timeout" in install and install.endswith("thing")


@pytest.mark.parametrize("path", [*kernels.simd_paths(), "mmx"])
def test_the_simd_path_can_be_forced(path):
    code = """
import numpy as np
from gnuradio import rbsdp
from gnuradio.rbsdp import kernels
x = np.random.default_rng(0).normal(size=(3, 40000)).view(complex)
y = rbsdp.null(x[:2] + 100 * x[2])
print(kernels.simd_path(), round(np.var(y) / 2))
"""
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"RBSDP_SIMD": path},
        capture_output=True,
        text=True,
        timeout=60,
    )
    if path == "mmx":
        assert "cannot run the SIMD path 'mmx'" in done.stderr
    else:
        assert done.stdout.split() == [path, "2"]
