"""Solves one problem with PySAL's spopt and its usual solver, CBC, in a process of its own."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil


class Answer(NamedTuple):
    value: float
    cpu_s: float
    wall_s: float


def ask_spopt(model: str, limit_cpu_s: float, **arguments: object) -> Answer | None:
    """None if it takes too long. The times are for building and solving, without the imports."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder) / "problem.npz", **arguments)
        command = [sys.executable, "-m", "benchmarks.spopt_peer", model, folder]
        with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as child:
            try:
                child.stdout.readline()
                ready_s = _cpu_s(child)
                while child.poll() is None:
                    if _cpu_s(child) - ready_s > limit_cpu_s:
                        return None
                    time.sleep(0.2)
                if child.returncode:
                    sys.exit("spopt failed; is it installed? pip install -e '.[bench]'")
                return Answer(*json.loads(child.stdout.read()))
            finally:
                with contextlib.suppress(psutil.NoSuchProcess):
                    for process in [*child.children(recursive=True), child]:
                        process.kill()


def _cpu_s(process: psutil.Process) -> float:
    try:
        return sum(sum(each.cpu_times()[:4]) for each in [process, *process.children()])
    except psutil.NoSuchProcess:
        return 0.0


def _solve(model: str, folder: Path) -> None:
    import pulp
    from spopt import locate

    stored = np.load(folder / "problem.npz")
    arguments = {name: value if value.ndim else value.item() for name, value in stored.items()}
    solver = pulp.PULP_CBC_CMD(msg=False)
    solver.tmpDir = str(folder)
    print("ready", flush=True)
    cpu_s, began = _cpu_s(psutil.Process()), time.perf_counter()
    solved = getattr(locate, model).from_cost_matrix(**arguments).solve(solver, results=False)
    spent = [_cpu_s(psutil.Process()) - cpu_s, time.perf_counter() - began]
    print(json.dumps([solved.problem.objective.value(), *spent]))


if __name__ == "__main__":
    _solve(sys.argv[1], Path(sys.argv[2]))
