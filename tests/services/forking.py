"""Runs `toneout` in a fork of a process that has imported it, which saves seconds each time."""

import multiprocessing
import os
import subprocess
import sys

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["pytest", "tests.services.preloaded"])


class Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, out, log, environment):
        self._process = _context.Process(
            target=_become_toneout, args=(arguments, out, log, environment), daemon=True
        )
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def poll(self):
        return self._process.exitcode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def wait(self, timeout):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("toneout", timeout)
        return self.poll()


def _become_toneout(arguments, out, log, environment):
    from toneout_services.cli import main

    os.environ.clear()
    os.environ.update(environment)
    for path, stream in ((out, sys.stdout), (log, sys.stderr)):
        os.dup2(os.open(path, os.O_WRONLY), stream.fileno())
    sys.argv = ["toneout", *arguments]
    main()
