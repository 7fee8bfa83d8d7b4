"""A user's policy, `tests.faults.policy:policy`, that fails once for each fault file.

That is a file named after the service, in the folder that FAULT_FILES names. The process that takes
it renames it, and then throws, or does not return while the file is there.
"""

import os
import time
from pathlib import Path

from toneout import Policy

_default = Policy()


def _misbehave(service):
    fault = Path(os.environ["FAULT_FILES"], service)
    try:
        taken = fault.rename(fault.with_suffix(f".{os.getpid()}"))
    except FileNotFoundError:
        return
    if taken.read_text() == "throw":
        raise RuntimeError("a planted fault")
    while taken.exists():
        time.sleep(0.05)


class FaultyDispatch:
    def assign(self, problem):
        _misbehave("dispatch")
        return _default.dispatch.assign(problem)


class FaultyMoveUp:
    def post_for(self, unit, problem):
        return _default.move_up.post_for(unit, problem)

    def move_ups(self, role, problem):
        _misbehave("relocator")
        return _default.move_up.move_ups(role, problem)


policy = Policy(FaultyDispatch(), FaultyMoveUp())
