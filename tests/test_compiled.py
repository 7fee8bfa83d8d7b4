import subprocess
import sys

KERNEL = """
from typing import NamedTuple
from toneout.compiled import compiled

class {name}(NamedTuple):
    first: float

@compiled
def first_of(pair):
    return pair.first

def run():
    print(first_of({name}(2.0)))
"""


def test_machine_code_from_before_an_upgrade_does_not_stop_a_start(tmp_path):
    for name in ("Old", "Renamed"):
        (tmp_path / "kernel.py").write_text(KERNEL.format(name=name))
        command = [sys.executable, "-c", "import kernel; kernel.run()"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert (run.stdout, run.stderr) == ("2.0\n", "")
        assert list(tmp_path.rglob("*.nbi"))
