"""Installs the package away from the checkout, and runs it there."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
SHIPPED = ["detection", "transport", "agents", "coordinator", "trustsync"]


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=200, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_a_bundled_scenario(source, tmp_path):
    for package in SHIPPED:
        shutil.copytree(
            ROOT / package, Path("copy", package), ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, "copy")
    pip = [sys.executable, "-m", "pip"]
    if source == "wheel":
        call(*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", "dist", "./copy")
        target = str(next(Path("dist").glob("*.whl")))
    else:
        git = ["git", "-C", "copy", "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for arguments in (["init"], ["add", "."], ["commit", "-m", "copy", "--no-gpg-sign"]):
            call(*git, *arguments)
        target = f"git+{(tmp_path / 'copy').as_uri()}"
    call(*pip, "install", "--no-deps", "--no-build-isolation", "--target", "site", target)
    shutil.rmtree("copy")
    installed = {"env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    installed["env"]["NUMBA_DISABLE_JIT"] = "1"  # compiling has its own tests, and takes long
    assert (
        "site"
        in Path(
            call(sys.executable, "-c", "import agents; print(agents.__file__)", **installed)
        ).parts
    )
    short = ["--set", "duration=2", "--set", "attack.0.start=1"]
    assert "5 → 4" in call(
        sys.executable, "site/bin/trustsync", "run", "imp-attack", *short, **installed
    )
    assert "uPlot" in Path("runs/latest/report.html").read_text(encoding="utf-8")
    assert Path("site/trustsync/scenarios/plugins/headway.py").is_file()


def test_launch_py_is_the_command():
    assert "imp-attack" in call(sys.executable, ROOT / "launch.py", "scenarios")
