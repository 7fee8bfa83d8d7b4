"""The Dockerfile's install step, run in a folder.

It downloads every library, so this file runs only when it is named. See docs/reference/deploy.md.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deploy.programs import ROOT, output_of
from tests.town import event
from toneout.region.load import load_region

_IN_THE_BASE = r"(ld-linux.*|lib(c|dl|gcc_s|m|pthread|rt|stdc\+\+|util|z))\.so\.\d"
_FOR_PARALLEL_NUMBA = r"lib(gomp|tbb)\..*"
_IMPORT_ALL = """
import importlib, pkgutil, toneout, toneout_services
for package in (toneout, toneout_services):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
"""


def run(*command, **more):
    settings = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    settings["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{settings['PATH']}"
    done = subprocess.run(command, capture_output=True, text=True, env=settings, **more)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    source, target = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("installed")
    stage = (ROOT / "Dockerfile").read_text().replace("\\\n", "").rpartition("\nFROM ")[0]
    for name in " ".join(re.findall(r"^COPY (.*) \S+$", stage, re.M)).split():
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    (step,) = re.findall(r"^RUN (.*)", stage, re.M)
    run("sh", "-c", step.replace("/opt/toneout", str(target)), cwd=source)
    shutil.rmtree(source)
    return target


def test_every_module_imports(installed):
    run(installed / "bin/python", "-I", "-c", _IMPORT_ALL)


def test_a_call_gets_advice(installed, tmp_path):
    run(installed / "bin/toneout", "region", "generate", tmp_path)
    city = load_region(tmp_path)
    post = next(iter(city.posts.values())).place
    call = event(
        "incident", region=city.name, incident="one", state="open", lat=post.lat, lon=post.lon
    )
    said = run(
        installed / "bin/toneout", "replay", "--region", tmp_path, "-", input=json.dumps(call)
    )
    assert json.loads(said.splitlines()[0])["units"]


def test_the_wheels_need_no_library_that_the_image_lacks(installed):
    libraries = [each for each in installed.rglob("*.so*") if re.search(r"\.so[.\d]*$", each.name)]
    needed = set(re.findall(r"NEEDED.*\[(.*)\]", output_of("readelf", "-d", *libraries)))
    outside = needed - {each.name for each in libraries}
    lacking = {e for e in outside if not re.fullmatch(f"{_IN_THE_BASE}|{_FOR_PARALLEL_NUMBA}", e)}
    added = re.search(r"apt-get install (?:-\S+ )*([\w ]+)", (ROOT / "Dockerfile").read_text())
    # Debian names the package of libexpat.so.1 libexpat1.
    assert {each.replace(".so.", "") for each in lacking} == set(added[1].split())
