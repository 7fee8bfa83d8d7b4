"""What a user installs runs from any folder, with nothing from this checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import toneout

ROOT = Path(__file__).parents[1]


def run(*command, **more):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **more)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def names_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*")}


@pytest.mark.slow
def test_an_install_from_a_git_url_runs_the_demo_anywhere(tmp_path):
    """pip builds the wheel from the clone, so this covers the wheel too."""
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    source, venv = tmp_path / "source", tmp_path / "venv"
    for folder in ("shared", "services"):
        shutil.copytree(ROOT / folder, source / folder)
    for file in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / file, source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        run(*git, *step)
    run(sys.executable, "-m", "venv", venv)
    wanted = f"toneout[embedded] @ git+file://localhost{source}"
    run(venv / "bin" / "pip", "install", "-c", ROOT / "constraints.txt", wanted)
    shutil.rmtree(source)

    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    demo = [venv / "bin" / "toneout", "demo", "--speed", "5000", "--json"]
    summary = json.loads(run(*demo, cwd=elsewhere, env=environment))
    assert summary["served"] == summary["calls"] > 0
    assert not list(elsewhere.iterdir())
    for root, files in (
        ("services", "toneout_services/console/static"),
        ("shared", "toneout/reporting/templates"),
    ):
        (installed,) = venv.glob(f"lib/*/site-packages/{files}")
        assert names_in(installed) == names_in(ROOT / root / files)


def test_every_public_name_is_there():
    for name in toneout.__all__:
        assert getattr(toneout, name).__name__ == name
