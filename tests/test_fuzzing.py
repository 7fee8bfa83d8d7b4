import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fuzzing import checker, seeds
from tests.fuzzing_stored import TARGETS
from toneout_services.runtime import checkpoints

SEEDS = [(target, seed) for target, each in seeds().items() for seed in each]
IDS = [f"{target}{number}" for number, (target, _) in enumerate(SEEDS)]
AWKWARD = [b"", b"0", b"-1", b"9" * 400, b"9" * 5000, b"1e999", b"NaN", b"null", b"[]", b"true"]
AWKWARD += [b"0001", b"9999", b"\xff", b"\\u0000", b"\x1c", "\u0663".encode(), "\u00b2".encode()]


@pytest.fixture(scope="module")
def targets(tmp_path_factory):
    return checker(tmp_path_factory.mktemp("fuzzing"))


@pytest.fixture(scope="module")
def check(targets):
    return targets[1]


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


@pytest.mark.parametrize("target", TARGETS)
@settings(max_examples=80)
@given(st.randoms(use_true_random=False), st.sampled_from(AWKWARD) | st.binary(max_size=6))
def test_any_stored_value_replaced(targets, target, rng, value):
    every_seed, check = targets
    seed = rng.choice(every_seed[target])
    found = rng.choice(list(re.finditer(rb'[\d.]+|null|"[^"]*"|[\[\]{}\n]', seed)))
    check(target, seed[: found.start()] + value + seed[found.end() :])


@pytest.mark.parametrize("target", ["state", "recording"])
@pytest.mark.parametrize(
    ("field", "value"),
    [("now", "1e999"), ("bls", "9" * 400), ("node", "9" * 9), ("road", "9" * 9), ("node", "-99")],
    ids=["an infinity", "a count", "a node", "a road", "a negative node"],
)
def test_stored_values_that_once_stopped_the_process(targets, target, field, value):
    every_seed, check = targets
    pattern, damage = f'"{field}":[\\d.]+'.encode(), f'"{field}":{value}'.encode()
    damaged = {re.sub(pattern, damage, seed) for seed in every_seed[target]}
    assert damaged - {*every_seed[target]}
    for each in damaged:
        check(target, each)


def test_a_checkpoint_that_unpacks_without_end_is_refused(monkeypatch):
    monkeypatch.setattr(checkpoints, "_LARGEST_BYTES", 1000)
    with pytest.raises(ValueError, match="over 1000 bytes"):
        checkpoints.Checkpoint.decode(checkpoints.Checkpoint(bytes(2000)).encode())
