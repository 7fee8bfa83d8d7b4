"""`toneout topics`"""

import json

import pytest
from aiokafka.admin import NewTopic

from tests.services.harness import finished, new_prefix
from toneout_services.local.child import free_port
from toneout_services.runtime.kafka.admin import admin_client
from toneout_services.runtime.settings import Settings
from toneout_services.runtime.topics import topic_configs


@pytest.fixture
def prefix():
    return new_prefix()


@pytest.fixture
def topics(apache, prefix, tmp_path):
    def run(*options):
        where = ["--kafka", apache, "--topic-prefix", prefix]
        done = finished(tmp_path, "topics", *where, "--json", *options)
        report = json.loads(done.stdout)
        assert done.returncode == (0 if report["ok"] else 1)
        return {each["name"].removeprefix(prefix): each for each in report["topics"]}

    return run


def problems(report):
    return {name: " ".join(each["problems"]) for name, each in report.items() if each["problems"]}


def test_topics_are_created_as_asked_and_never_changed(topics):
    assert problems(topics("--check")).keys() == topic_configs("").keys()

    made = topics("--partitions", 2, "--retention-hours", 48)
    assert not problems(made) and all(each["created"] for each in made.values())
    assert (made["cad"]["partitions"], made["cad"]["retention_ms"]) == (2, 48 * 3_600_000)
    assert made["fixes"]["retention_ms"] == 3_600_000
    assert (made["state.avl"]["partitions"], made["state.avl"]["cleanup"]) == (1, "compact")

    other = problems(topics("--partitions", 3, "--replicas", 2, "--retention-hours", 1))["cad"]
    assert all(part in other for part in ("2 partitions, not 3", "1 replicas, not 2", "not 1 h"))
    assert topics() == {name: each | {"created": False} for name, each in made.items()}


async def test_settings_that_would_lose_events_are_problems(topics, apache, prefix):
    unsound = {
        "state.dispatch": {"cleanup.policy": "delete"},
        "cad": {"cleanup.policy": "compact"},
        "forecasts": {"max.message.bytes": "1000"},
        "operations": {"retention.ms": "60000"},
    }
    async with admin_client(Settings(apache)) as admin:
        new = [NewTopic(prefix + name, 1, 1, topic_configs=each) for name, each in unsound.items()]
        await admin.create_topics(new)
    report = topics()
    found = problems(report)
    assert found.keys() == {"state.dispatch", "cad", "forecasts"}
    assert "saved state would expire" in found["state.dispatch"]
    assert "events would be lost" in found["cad"]
    assert "max.message.bytes" in found["forecasts"]
    assert "under a day" in report["operations"]["warnings"][0]


def test_more_replicas_than_brokers_is_a_problem_with_the_brokers_reason(topics):
    assert "replication factor" in problems(topics("--replicas", 3))["cad"].lower()


def test_the_table_has_a_row_for_each_topic_on_either_broker(kafka, prefix, tmp_path):
    run = finished(tmp_path, "topics", "--kafka", kafka, "--topic-prefix", prefix)
    assert run.returncode == 0
    assert [row.split()[0] for row in run.stdout.splitlines()] == ["Topic", *topic_configs(prefix)]


def test_a_broker_that_is_away_is_named(tmp_path):
    away = f"127.0.0.1:{free_port()}"
    run = finished(tmp_path, "topics", "--kafka", away, "--wait-s", 1)
    assert run.returncode == 2
    assert f"cannot use {away}" in run.stderr
