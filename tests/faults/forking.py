"""Starts `toneout` by forking a process that has imported it, which saves seconds each time."""

import asyncio
import contextlib
import importlib
import json
import os
import select
import subprocess
import sys
from pathlib import Path

from toneout_services.local.child import _die_with_parent


class Forked:
    def __init__(self, pid, log):
        self.pid, self._ending = pid, _ending_of(log)

    @property
    def exit_code(self):
        return int(self._ending.readlink().name) if self._ending.is_symlink() else None


class Forker:
    """What it has started dies with it."""

    def __init__(self, environment):
        self._process = subprocess.Popen(
            [sys.executable, "-m", __name__],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            preexec_fn=_die_with_parent(),
        )

    async def ready(self):
        assert await asyncio.to_thread(self._process.stdout.readline), "the forker has failed"

    def start(self, arguments, log):
        self._process.stdin.write(json.dumps([arguments, str(log)]).encode() + b"\n")
        self._process.stdin.flush()
        return Forked(int(self._process.stdout.readline()), log)

    def close(self):
        self._process.kill()
        self._process.communicate()


def _ending_of(log):
    """A link, since it appears whole, to the exit code."""
    return Path(log).with_suffix(".exit")


def _become_toneout(arguments, log, tie_to_parent):
    from toneout_services.cli import main

    os.setsid()
    if tie_to_parent:
        tie_to_parent()
    output = os.open(log, os.O_WRONLY | os.O_CREAT)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(output, stream.fileno())
    sys.argv = ["toneout", *arguments]
    sys.exit(main())


def _serve():
    from toneout_services.runtime.settings import SERVICES

    for name in ("cli", "cli.regions", "runtime.process", "console.process", *SERVICES):
        importlib.import_module(f"toneout_services.{name}")
    _load_compiled_loops()
    logs, tie_to_parent = {}, _die_with_parent()
    print("ready", flush=True)
    while True:
        if select.select([sys.stdin], [], [], 0.05)[0]:
            arguments, log = json.loads(sys.stdin.readline())
            if not (pid := os.fork()):
                _become_toneout(arguments, log, tie_to_parent)
            logs[pid] = log
            print(pid, flush=True)
        with contextlib.suppress(ChildProcessError):
            pid, status = os.waitpid(-1, os.WNOHANG)
            if pid:
                _ending_of(logs.pop(pid)).symlink_to(str(os.waitstatus_to_exitcode(status)))


def _load_compiled_loops():
    import tempfile

    from tests.faults.town import write_busy_town
    from tests.town import at, call, event, status
    from toneout.region.load import load_region
    from toneout.replay.player import replay

    events = [call("c", 1, 1), status("A1", "en_route", incident="c")]
    events += [event("position", 30 * x, unit="A1", **at(x / 2, 4)) for x in (1, 2, 3)]
    events += [event("traffic", 99, roads=[["4_4", "4_5"]], factor=2), call("d", 7, 7, 100)]
    with tempfile.TemporaryDirectory() as scratch:
        region = load_region(write_busy_town(Path(scratch)))
        list(replay(region, [json.dumps(each).encode() for each in events]))


if __name__ == "__main__":
    _serve()
