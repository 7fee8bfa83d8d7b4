"""Fixtures that every part of the suite may use."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

from toneout.region.load import load_region
from toneout.simulation.city import write_generated_city

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")

# The routing tests compile what the services load. The long files follow, so that none ends alone.
_FIRST = ("routing", "test_packaging.py", "simulation", "faults", "services", "console", "deploy")


def pytest_collection_modifyitems(items):
    rank = {name: at for at, name in enumerate(_FIRST)}
    items.sort(key=lambda item: rank.get(item.nodeid.split("::")[0].split("/")[1], len(rank)))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("TONEOUT_TEST_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped where nothing may skip: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def test_data():
    folder = os.environ.get("TONEOUT_TEST_DATA")
    if not folder or not (Path(folder) / "regions").is_dir():
        pytest.skip("TONEOUT_TEST_DATA does not name a folder with the real cities")
    return Path(folder).resolve()


@pytest.fixture(scope="session", params=["edmonton", "auckland"])
def real_city_folder(request, test_data):
    return test_data / "regions" / request.param


@pytest.fixture(scope="session")
def real_city(real_city_folder):
    return load_region(real_city_folder)


@pytest.fixture(scope="session")
def generated_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    write_generated_city(folder)
    return folder


@pytest.fixture(scope="session")
def generated_city(generated_folder):
    return load_region(generated_folder)
