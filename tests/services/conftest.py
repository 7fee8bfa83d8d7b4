import asyncio

import pytest

from scripts.kafka import apache_kafka, missing_tools
from tests.town import write_town
from toneout_services.local.embedded import embedded_broker


@pytest.fixture(scope="session")
def apache():
    if missing := missing_tools():
        pytest.skip(f"Apache Kafka needs {' and '.join(missing)}")
    with apache_kafka() as address:
        yield address


@pytest.fixture(scope="session")
def embedded():
    server = embedded_broker()
    asyncio.run(server.start())
    yield server.address
    asyncio.run(server.stop())


@pytest.fixture(scope="module", params=["embedded", "apache"])
def kafka(request):
    """Each broker in turn. Tests keep apart by their topics' prefix."""
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("town"))
