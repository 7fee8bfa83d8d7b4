"""Real processes, and a CAD that knows Toneout only by its topics."""

import asyncio
import itertools
import json
import os
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import asynccontextmanager, contextmanager

import psutil
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from prometheus_client.parser import text_string_to_metric_families

from tests.town import event

TONEOUT = [sys.executable, "-m", "toneout_services"]
PATIENCE_S = 90
_TOPIC_OF = {"position": "avl", "traffic": "traffic"}
_serial = itertools.count()
_http = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def new_prefix():
    return f"test{os.getpid()}-{next(_serial)}."


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return found


def toneout(*arguments, timeout=300, **more):
    command = [*TONEOUT, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **more)


def get(url):
    """The status and the body, or 0 if nothing listens."""
    try:
        with _http.open(url, timeout=10) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return 0, ""


def metric(url, name, **labels):
    families = text_string_to_metric_families(get(f"{url}/metrics")[1])
    return sum(
        sample.value
        for family in families
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    )


def still_running(processes):
    def runs(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if runs(process)]


class Command:
    """A long-running `toneout` command."""

    def __init__(self, folder, arguments):
        name = f"{arguments[0]}-{next(_serial)}"
        self.log, self.out = folder / f"{name}.log", folder / f"{name}.out"
        self.ready_file = folder / f"{name}.json"
        environment = os.environ | {"TONEOUT_READY_FILE": str(self.ready_file)}
        with self.log.open("w") as log, self.out.open("w") as out:
            self.process = subprocess.Popen(
                [*TONEOUT, *map(str, arguments)], stdout=out, stderr=log, env=environment
            )

    @property
    def ready(self):
        wait_for(lambda: self.ready_file.exists() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()
        return json.loads(self.ready_file.read_text())

    def url(self, service):
        return self.ready["services"][service]["url"]

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def kill_service(self, service, number=signal.SIGKILL):
        """Returns once another process has taken its place."""
        pid = self.ready["services"][service]["pid"]
        os.kill(pid, number)
        wait_for(lambda: self.ready["services"][service]["pid"] != pid)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)


@contextmanager
def started(folder, *arguments):
    command = Command(folder, arguments)
    try:
        yield command
    finally:
        try:
            command.stop()
        finally:
            command.process.kill()
            print(command.log.read_text())


class Cad:
    def __init__(self, producer, prefix):
        self.producer, self.prefix = producer, prefix
        self.heard = []
        """Topic and event, in the order read."""

    async def say(self, *events):
        for each in events:
            topic = _TOPIC_OF.get(each["type"], "cad")
            key = each["unit"] if topic == "avl" else each["region"]
            await self.say_raw(topic, json.dumps(each).encode(), key.encode())

    async def say_raw(self, topic, message, key=None, **more):
        return await self.producer.send_and_wait(self.prefix + topic, message, key, **more)

    def all(self, type, **fields):
        wanted = {"type": type, **fields}.items()
        return [each for _, each in self.heard if wanted <= each.items()]

    async def until(self, condition):
        return await asyncio.to_thread(wait_for, condition)

    async def latest(self, type, **fields):
        return (await self.until(lambda: self.all(type, **fields)))[-1]

    async def settle(self, after_s=0):
        tick = event("tick", after_s)
        await self.say(tick)
        await self.until(
            lambda: (
                {"dispatches", "moves"}
                <= {topic for topic, each in list(self.heard) if each["id"] == tick["id"]}
            )
        )


@asynccontextmanager
async def cad_on(kafka, prefix):
    consumer = AIOKafkaConsumer(
        *(prefix + topic for topic in ("dispatches", "moves", "dead-letters")),
        bootstrap_servers=kafka,
        auto_offset_reset="earliest",
        fetch_max_wait_ms=20,
    )
    async with consumer, AIOKafkaProducer(bootstrap_servers=kafka) as producer:
        cad = Cad(producer, prefix)

        async def listen():
            async for record in consumer:
                cad.heard.append((record.topic.removeprefix(prefix), json.loads(record.value)))

        listening = asyncio.create_task(listen())
        try:
            yield cad
        finally:
            listening.cancel()


def units_of(advice):
    return [each["unit"] for each in advice["units"]]
