"""Searches for input that breaks a target's rules, and prints each kind of failure once.

    python -m tests.fuzzing [TARGET ...] [--seconds 30] [--guided]

It puts awkward values into the seeds. `--guided` follows coverage instead, for one target, and
needs `pip install atheris`.
"""

import argparse
import contextlib
import logging
import os
import random
import sys
import tempfile
import time
import traceback
from pathlib import Path


class Search:
    def __init__(self, targets):
        self.targets, self.failures = targets, set()

    def attempt(self, target, content):
        try:
            self.targets.check(target, content)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [each for each in frames if "site-packages" not in each.filename][-1]
            if (kind := (type(error), last.filename, last.lineno)) not in self.failures:
                self.failures.add(kind)
                with tempfile.NamedTemporaryFile(prefix=f"fuzz-{target}-", delete=False) as kept:
                    kept.write(content)
                print(f"{kept.name}: {last.filename}:{last.lineno}: {error!r:.300}", flush=True)


def _by_values(search, target, seconds, rng):
    from tests.fuzzing.targets import with_a_value_replaced

    until, count = time.process_time() + seconds, 0
    while time.process_time() < until:
        content = with_a_value_replaced(rng.choice(search.targets.seeds[target]), rng)
        search.attempt(target, content)
        count += 1
    print(f"{target}: {count:,} inputs", flush=True)


def _by_coverage(search, target, seconds, corpus):
    import atheris

    corpus.mkdir()
    for number, seed in enumerate(search.targets.seeds[target]):
        (corpus / str(number)).write_bytes(seed)
    options = [sys.argv[0], str(corpus), f"-max_total_time={seconds}"]
    atheris.Setup(options, lambda content: search.attempt(target, content))
    atheris.Fuzz()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("targets", nargs="*", help="default: all")
    parser.add_argument("--seconds", type=int, default=30, help="for each target")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--guided", action="store_true")
    arguments = parser.parse_args()
    if arguments.guided and len(arguments.targets) != 1:
        parser.error("--guided takes one target")
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        with contextlib.ExitStack() as importing:
            if arguments.guided:
                import atheris

                # numba cannot compile instrumented bytecode.
                os.environ["NUMBA_DISABLE_JIT"] = "1"
                own = ["toneout", "toneout_services"]
                importing.enter_context(atheris.instrument_imports(include=own))
            from tests.fuzzing.targets import Targets

            search = Search(Targets(Path(scratch)))
        for target in arguments.targets or search.targets.seeds:
            if target not in search.targets.seeds:
                parser.error(f"the targets are {', '.join(search.targets.seeds)}")
            search.attempt(target, search.targets.seeds[target][0])
            search.targets.longest_s = 5
            if arguments.guided:
                _by_coverage(search, target, arguments.seconds, Path(scratch, "corpus"))
            else:
                _by_values(search, target, arguments.seconds, random.Random(arguments.seed))
    sys.exit(bool(search.failures))


if __name__ == "__main__":
    main()
