import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fuzzing import check_feed, check_log, seeds, with_checksums
from tests.town import write_town
from toneout.fleet.intake import Intake
from toneout.fleet.tracking import Tracking
from toneout.region.load import load_region

SEEDS = [(target, seed) for target, each in seeds().items() for seed in each]
IDS = [f"{target}{number}" for number, (target, _) in enumerate(SEEDS)]
AWKWARD = [b"", b"0", b"-1", b"9" * 400, b"9" * 5000, b"1e999", b"NaN", b"null", b"[]", b"true"]
AWKWARD += [b"0001", b"9999", b"\xff", b"\\u0000", b"\x1c", "\u0663".encode(), "\u00b2".encode()]


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    town = load_region(write_town(folder))
    handlers = {"avl": Tracking(town), "cad": Intake(town)}
    blank = {target: handler.snapshot() for target, handler in handlers.items()}

    def check(target, message):
        if target == "log":
            return check_log(folder / "log", with_checksums(message))
        handlers[target].restore(blank[target])
        return check_feed(handlers[target], with_checksums(message))

    return check


@pytest.mark.parametrize(("target", "seed"), SEEDS, ids=IDS)
def test_each_number_and_name_replaced_by_an_awkward_value(check, target, seed):
    for found in re.finditer(rb"\d+(\.\d+)?|A\d", seed):
        for value in AWKWARD:
            check(target, seed[: found.start()] + value + seed[found.end() :])


@settings(max_examples=300)
@given(st.sampled_from(SEEDS), st.binary(max_size=6), st.integers(0, 2000), st.integers(0, 12))
def test_any_bytes_spliced_in(check, sample, noise, start, cut):
    target, seed = sample
    start %= len(seed)
    check(target, seed[:start] + noise + seed[start + cut :])
