"""Does once, for `up` and `demo`, the work that each service would do at its start."""

import importlib
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from toneout.policies import BUILT_IN, find_policy
from toneout.region.model import Region
from toneout.relocation.coverage.cached import coverage_tables
from toneout_services.cli import main
from toneout_services.cli.regions import preloaded_regions
from toneout_services.cli.starting import build_hierarchies
from toneout_services.local.forked import ForkedChild, can_fork, forked_children
from toneout_services.registry import SERVICES
from toneout_services.runtime.memory import loading
from toneout_services.runtime.settings import Settings


def preloaded_services(
    regions: Sequence[Region], settings: Settings, services: Sequence[str]
) -> AbstractContextManager[dict[str, ForkedChild]]:
    """By service, a fork that has the modules, the regions and the compiled searches loaded.

    The forks share that memory. A service that has none starts as a new process, as each does when
    it is restarted. So do those that run a user's policy, which may have opened a file or a
    connection when it was imported here.
    """
    if not can_fork():
        return nullcontext({})
    with loading():
        loops = [f"{name}.process" for name in services if SERVICES[name].own_loop]
        for name in (*services, *loops, "runtime.process"):
            importlib.import_module(f"toneout_services.{name}")
        build_hierarchies(regions, settings, coverage=True)
        from toneout.warm_up import warm_up_dispatch, warm_up_move_up

        warm_up_dispatch()
        warm_up_move_up()
        for region in regions:
            region.router().warm_up()
            coverage_tables(region, settings.policy)
    is_ours = find_policy(settings.policy) is BUILT_IN.get(settings.policy)
    names = [name for name in services if is_ours or not SERVICES[name].decides]

    def run(arguments: Sequence[str]) -> None:
        preloaded_regions.extend(regions)
        main(arguments)

    # A library may have started a thread meanwhile.
    return forked_children(names if can_fork() else (), run)
