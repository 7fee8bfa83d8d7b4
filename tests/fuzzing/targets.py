"""Every target, and the changes that are made to its seeds."""

import re
import signal
import warnings

from tests.fuzzing.feeds import Feeds
from tests.fuzzing.files import Files
from tests.fuzzing.stored import Stored
from tests.town import write_town
from toneout.region.load import load_region

FEEDS = ("avl", "cad", "traffic", "log")
FILES = ("matrix", "export", "workbook", "osm", "region", "shifts", "console")
STORED = ("checkpoint", "state", "recording")

AWKWARD = [b"", b"0", b"-1", b"9" * 400, b"1e999", b"NaN", b"null", b"[]", b"{}", b'"', b".", b"\0"]
AWKWARD += [b"0001", b"9999", b"\xff", b"\\u0000", b"\x1c", "\u0663".encode(), "\u0130".encode()]
AWKWARD += [b"1e308", b"1e-320", b"inf", b"9" * 19, b"9" * 5000, b"\\ud800", "\u00b2".encode()]
AWKWARD += [b"[" * 2000, b"true", b'""', b"\n", b",", b"1e9"]

VALUE = re.compile(rb'[\d.]+|null|true|false|[A-Z][A-Za-z]+|(?<=: )"[^"]*"|(?<=v=.)[^"]*|[\[{\n]')


class Targets:
    longest_s = 120
    """Of CPU for one input, which may be the first to need a loop compiled."""

    def __init__(self, folder):
        town = load_region(write_town(folder / "town"))
        families = (Feeds(town, folder), Files(folder), Stored(town))
        self._checks = {name: getattr(each, name) for each in families for name in each.seeds}
        self.seeds = {name: seeds for each in families for name, seeds in each.seeds.items()}

    def check(self, target, content):
        """Raises if a rule is broken. An overflow in numpy counts: it gives a wrong number."""
        signal.signal(signal.SIGVTALRM, _give_up)
        signal.setitimer(signal.ITIMER_VIRTUAL, self.longest_s)
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                return self._checks[target](content)
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def _give_up(*_):
    raise AssertionError("it does not end")


def with_a_value_replaced(seed, rng):
    found = rng.choice(list(VALUE.finditer(seed)))
    return seed[: found.start()] + rng.choice(AWKWARD) + seed[found.end() :]
