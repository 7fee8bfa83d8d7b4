"""Importing this loads all that a service loads before it can serve."""

import importlib
import os
import tempfile
from pathlib import Path

from tests.town import write_town


def _load():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from toneout.region.load import load_region
    from toneout.tracking.handler import Tracking
    from toneout_services.runtime.settings import SERVICES

    for name in ("cli", "cli.regions", "runtime.process", "local.stack", *SERVICES):
        importlib.import_module(f"toneout_services.{name}")
    with tempfile.TemporaryDirectory() as scratch:
        region = load_region(write_town(Path(scratch)))
    region.router().warm_up()
    Tracking(region).warm_up()


_load()
