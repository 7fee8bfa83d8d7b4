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

from tests.services.forking import fork_toneout
from tests.town import event
from toneout_services.local.child import free_port

TONEOUT = [sys.executable, "-m", "toneout_services"]
PATIENCE_S = 180
ADVISING = ("intake", "dispatch", "relocator")
"""The services that answer a call and a tick."""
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


def samples(url, name):
    families = text_string_to_metric_families(get(f"{url}/metrics")[1])
    return [sample for family in families for sample in family.samples if sample.name == name]


def metric(url, name, **labels):
    return sum(each.value for each in samples(url, name) if labels.items() <= each.labels.items())


def still_running(processes):
    def runs(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if runs(process)]


class Command:
    """A `toneout` command that runs beside the test."""

    def __init__(self, folder, arguments, environment=None, fork=False):
        name, arguments = f"{arguments[0]}-{next(_serial)}", [*map(str, arguments)]
        self.log, self.out = folder / f"{name}.log", folder / f"{name}.out"
        self.ready_file = folder / f"{name}.json"
        environment = (
            os.environ | {"TONEOUT_READY_FILE": str(self.ready_file)} | (environment or {})
        )
        with self.log.open("w") as log, self.out.open("w") as out:
            if fork:
                self.process = fork_toneout(arguments, self.out, self.log, environment)
            else:
                command = [*TONEOUT, *arguments]
                self.process = subprocess.Popen(command, stdout=out, stderr=log, env=environment)

    @property
    def ready(self):
        wait_for(lambda: self.ready_file.exists() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()
        return json.loads(self.ready_file.read_text())

    def url(self, service):
        return self.ready["services"][service]["url"]

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def kill_services(self, *names):
        """Returns once other processes have taken their places."""
        pids = {self.ready["services"][name]["pid"] for name in names}
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        wait_for(lambda: pids.isdisjoint(each["pid"] for each in self.ready["services"].values()))

    @contextmanager
    def paused(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)


class Instance(Command):
    """`toneout run`."""

    def __init__(self, folder, service, options, environment=None):
        port = free_port()
        super().__init__(folder, ["run", service, *options, "--port", port], environment, fork=True)
        self.address = f"http://127.0.0.1:{port}"

    @property
    def status(self):
        assert self.process.poll() is None, self.log.read_text()
        code, body = get(f"{self.address}/readyz")
        return json.loads(body)["status"] if code else None

    def serves(self):
        """The names of its regions."""
        active = samples(self.address, "toneout_active") if self.status else ()
        return {each.labels["region"] for each in active if each.value}


@contextmanager
def ended(*commands):
    try:
        yield
    finally:
        try:
            for command in commands:
                command.process.send_signal(signal.SIGTERM)
            for command in commands:
                command.process.wait(PATIENCE_S)
        finally:
            for command in commands:
                command.process.kill()
                print(command.log.read_text())


@contextmanager
def started(folder, *arguments, environment=None):
    with ended(command := Command(folder, arguments, environment)):
        yield command


@contextmanager
def running(folder, services, *options):
    """An instance of each service, by name, once all are ready."""
    instances = {service: Instance(folder, service, options) for service in services}
    with ended(*instances.values()):
        wait_for(lambda: all(each.status in ("active", "standby") for each in instances.values()))
        yield instances


def finished(folder, *arguments, environment=None):
    """As `toneout`, but quicker, and with nothing on standard input."""
    command = Command(folder, arguments, environment, fork=True)
    with ended(command):
        code = command.process.wait(PATIENCE_S)
    said = (path.read_text() for path in (command.out, command.log))
    return subprocess.CompletedProcess(arguments, code, *said)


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

    async def settle(self, after_s=0, **fields):
        tick = event("tick", after_s, **fields)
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


def assert_advice_never_goes_back(cad):
    by_id, revisions = {}, {}
    for each in cad.all("dispatch") + cad.all("move"):
        assert by_id.setdefault(each["id"], each) == each
    for each in cad.all("dispatch"):
        assert each["revision"] >= revisions.get(each["incident"], 0)
        revisions[each["incident"]] = each["revision"]
