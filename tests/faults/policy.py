"""A user's policy, `tests.faults.policy:policy`, that misbehaves once for each order it is left.

An order is a file named after the service, in the folder that FAULT_ORDERS names. The process
that takes it renames it, and then throws, or does not return while the file is there.
"""

import os
import time
from pathlib import Path

from toneout import Policy

_default = Policy()


def _obey(service):
    order = Path(os.environ["FAULT_ORDERS"], service)
    try:
        taken = order.rename(order.with_suffix(f".{os.getpid()}"))
    except FileNotFoundError:
        return
    if taken.read_text() == "throw":
        raise RuntimeError("a planted fault")
    while taken.exists():
        time.sleep(0.05)


class Dispatch:
    def assign(self, problem):
        _obey("dispatch")
        return _default.dispatch.assign(problem)


class MoveUp:
    def post_for(self, unit, problem):
        return _default.move_up.post_for(unit, problem)

    def move_ups(self, role, problem):
        _obey("relocator")
        return _default.move_up.move_ups(role, problem)


policy = Policy(Dispatch(), MoveUp())
