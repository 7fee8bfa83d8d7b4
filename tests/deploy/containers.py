"""Runs the compose file's containers as plain processes on loopback.

Each gets its own command, environment and health check. Only addresses and paths are changed.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import pytest

from scripts.kafka import JARS, fetch_jars, missing_tools
from tests.deploy.programs import ROOT, in_background, program
from tests.services.harness import TONEOUT, wait_for
from toneout_services.local.child import free_port

COMPILES_AFRESH = "avl"
"""The others use the installation's machine code, which saves each about ten seconds."""

_OWN_HOSTS = ("0.0.0.0", "127.0.0.1")
_NO_LOGGERS = "Configuration: {Loggers: {Root: {level: INFO}, Logger: []}}"


def image():
    """The instructions of the Dockerfile's last stage."""
    stage = (ROOT / "Dockerfile").read_text().replace("\\\n", "").rpartition("\nFROM ")[2]
    found = dict(re.findall(r"^([A-Z]+) (.*)", stage, re.M))
    found["ENV"] = dict(each.split("=") for each in shlex.split(found["ENV"]))
    return found | {"ENTRYPOINT": json.loads(found["ENTRYPOINT"])}


class Containers(ExitStack):
    def __init__(self, model, folder):
        super().__init__()
        self.model, self.folder, self.processes = model, folder, {}
        self._ports = defaultdict(self._new_port)

    def address(self, name, port):
        return f"127.0.0.1:{self._ports[name, int(port)]}"

    def published(self, name):
        (port,) = self.model[name]["ports"]
        return self.address(name, port["target"])

    def volume(self, name, target):
        (mount,) = (each for each in self.model[name]["volumes"] if each["target"] == target)
        if mount["type"] == "bind":
            return self._copy(name, Path(mount["source"]))
        folder = self.folder / "volumes" / mount.get("source", f"of-{name}")
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def up(self, *names):
        """Starts them side by side, each after what it depends on."""
        for name in names:
            needs = self.model[name].get("depends_on", {})
            self.up(*(each for each in needs if each in self.model and each not in self.processes))
            for other, need in needs.items():
                if need["condition"] == "service_healthy":
                    self.until_healthy(other)
                elif need["condition"] == "service_completed_successfully" and other in self.model:
                    assert self.processes[other].wait(300) == 0, self.log(other)
            if name not in self.processes:
                command = self._broker() if name == "kafka" else self._command(name)
                started = in_background(self.folder / f"{name}.log", *command, **self._place(name))
                self.processes[name] = self.enter_context(started)

    def run(self, name, *arguments, stdin=""):
        return self._finish(name, [*self._command(name), *arguments], input=stdin)

    def health_check(self, name):
        kind, *words = self.model[name]["healthcheck"]["test"]
        assert kind == "CMD"
        return self._finish(name, self._local_command(name, words))

    def until_healthy(self, name):
        def is_healthy():
            assert self.processes[name].poll() is None, self.log(name)
            if failed := self.health_check(name).returncode:
                # Each check is a process, and would slow the start that it waits for.
                time.sleep(0.5)
            return not failed

        wait_for(is_healthy)

    def _new_port(self):
        while (port := free_port()) in self._ports.values():
            pass
        return port

    def _finish(self, name, command, **more):
        more |= self._place(name)
        return subprocess.run(command, capture_output=True, text=True, timeout=300, **more)

    def _command(self, name):
        service = self.model[name]
        first = {"redis": [], "prometheus": ["prometheus"]}.get(name, image()["ENTRYPOINT"])
        words = [*service.get("entrypoint", first), *service["command"]]
        if name == "redis":
            # It takes its address and its port apart.
            port = words.index("--port") + 1
            words[port] = str(self._ports[name, int(words[port])])
            words[words.index("--bind") + 1] = "127.0.0.1"
        return self._local_command(name, words)

    def _local_command(self, name, words):
        first = {"toneout": TONEOUT, "python": [sys.executable]}.get(words[0])
        return [*(first or [program(words[0])]), *(self._local(name, each) for each in words[1:])]

    def _place(self, name):
        settings = self.model[name].get("environment", {})
        if self.model[name]["image"].startswith("toneout"):
            settings = image()["ENV"] | settings
            port = self._ports[name, int(settings["TONEOUT_PORT"])]
            settings |= {"TONEOUT_HOST": "127.0.0.1", "TONEOUT_PORT": str(port)}
            if name != COMPILES_AFRESH:
                del settings["NUMBA_CACHE_DIR"]
        inherited = {key: os.environ[key] for key in ("PATH", "PYTHONPATH") if key in os.environ}
        local = {key: self._local(name, value) for key, value in settings.items()}
        return {"env": local | inherited, "cwd": self.folder}

    def _local(self, name, text):
        def address(found):
            host = name if found[1] in _OWN_HOSTS else found[1]
            return self.address(host, found[3]).replace(":", found[2])

        hosts = "|".join(map(re.escape, (*_OWN_HOSTS, *self.model)))
        text = re.sub(rf"\b({hosts})([:/])(\d+)\b", address, text)
        for mount in self.model[name]["volumes"]:
            if found := re.fullmatch(rf"(.*=)?{mount['target']}(/.*)?", text):
                return f"{found[1] or ''}{self.volume(name, mount['target'])}{found[2] or ''}"
        return text

    def _copy(self, name, source):
        copy = self.folder / source.name
        copy.mkdir(exist_ok=True)
        for file in source.iterdir():
            # So that a rate has its two samples sooner.
            text = file.read_text().replace("_interval: 5s", "_interval: 1s")
            (copy / file.name).write_text(self._local(name, text))
        return copy

    def _broker(self):
        """The class with which Apache's image turns its variables into settings and formats."""
        if missing := missing_tools():
            pytest.skip(f"Apache Kafka needs {' and '.join(missing)}")
        fetch_jars()
        heap = self.model["kafka"]["environment"]["KAFKA_HEAP_OPTS"].split()
        java = ["java", *heap, "-XX:TieredStopAtLevel=1", "-cp", f"{JARS}/*"]
        setup = [*java, "kafka.docker.KafkaDockerWrapper", "setup"]
        for kind in ("default", "mounted", "final"):
            (self.folder / kind).mkdir()
            setup += [f"--{kind}-configs-dir", self.folder / kind]
        for logs in ("log4j2.yaml", "tools-log4j2.yaml"):
            (self.folder / "default" / logs).write_text(_NO_LOGGERS)
        done = self._finish("kafka", setup)
        assert done.returncode == 0, done.stdout + done.stderr
        return [*java, "kafka.Kafka", self.folder / "final" / "server.properties"]
