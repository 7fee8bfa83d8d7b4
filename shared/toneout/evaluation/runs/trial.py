"""One run of one policy."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from toneout.errors import RunError
from toneout.evaluation.runs.fleet_size import resized
from toneout.evaluation.runs.scenario import Scenario
from toneout.evaluation.runs.variant import Variant
from toneout.policies import find_policy
from toneout.region.model import Region
from toneout.simulation.draws import TravelNoise
from toneout.simulation.records import Records
from toneout.simulation.run import UnsettledError, simulate

Settings = dict[str, dict[str, float]]
"""Values by table and key of `region.toml`."""


@dataclass(frozen=True, slots=True)
class Trial:
    """Describes one run: the policy, and what differs from the scenario as it was read."""

    policy: str
    replication: int = 0
    """Trials with the same number meet the same calls and the same traffic."""
    units: int | None = None
    call_rate: float = 1.0
    settings: Settings = field(default_factory=dict)
    part: tuple[int, int] | None = None
    """The first call to play and the one after the last."""
    variant: Variant = field(default_factory=Variant)


class Engine(NamedTuple):
    """What played a run: `compiled` or `handlers`, and if the handlers, why."""

    name: str
    why_handlers: str | None = None


@dataclass(frozen=True, slots=True)
class TrialResult:
    """What one run recorded."""

    records: Records
    fault: str | None
    """What the handlers logged, such as a policy that raised."""
    engine: Engine


def play(
    scenario: Scenario, region: Region, trial: Trial, on_share: Callable[[float], None]
) -> TrialResult:
    """`region` is that of the variant's folder. `on_share` hears how much of the run is done."""
    request, variant = scenario.request, trial.variant
    region = variant.region(region)
    region = _with_settings(resized(region, trial.units or len(region.units)), trial.settings)
    if request.move_up_compliance is not None and "crews" not in trial.settings:
        region = _with_settings(
            region, {"crews": {"move_up_compliance": request.move_up_compliance}}
        )
    calls = scenario.calls(trial.replication, trial.call_rate)[slice(*trial.part or [None])]
    noise = TravelNoise(request.noise, f"{request.seed}/{trial.replication}")
    with _Faults() as faults:
        try:
            run = simulate(
                region,
                variant.calls(calls),
                find_policy(trial.policy),
                noise=noise,
                shifts=scenario.shifts if variant.shifts is None else variant.shifts,
                fix_every_s=request.fix_every_s,
                on_share=on_share,
            )
        except UnsettledError as error:
            raise RunError(f"policy {trial.policy}, {error}") from None
    return TrialResult(run.records, faults.summary(), Engine(run.engine, run.why_handlers))


def _with_settings(region: Region, settings: Settings) -> Region:
    if not settings:
        return region
    config = region.config
    tables = {
        name: getattr(config, name).model_copy(update=keys) for name, keys in settings.items()
    }
    return replace(region, config=config.model_copy(update=tables))


class _Faults(logging.Handler):
    """In a `with` block, counts the warnings that are logged and keeps only the first.

    A broken policy fails at every call, and once is enough to tell of it.
    """

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._count, self._first, self._logger = 0, "", logging.getLogger("toneout")

    def __enter__(self) -> Self:
        self._propagated, self._logger.propagate = self._logger.propagate, False
        self._logger.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._logger.removeHandler(self)
        self._logger.propagate = self._propagated

    def emit(self, record: logging.LogRecord) -> None:
        self._count += 1
        cause = f" ({record.exc_info[1]!r})" if record.exc_info else ""
        self._first = self._first or record.getMessage() + cause

    def summary(self) -> str | None:
        return f"{self._count:,} faults in a run, first: {self._first}" if self._count else None
