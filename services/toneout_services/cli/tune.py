"""`toneout tune`"""

from typing import Annotated

from toneout.errors import InputError
from toneout_services.cli import options, simulating
from toneout_services.cli.options import option
from toneout_services.cli.output import print_json, warn


def tune(
    region: options.RegionFolder,
    calls: simulating.Calls = None,
    runs: Annotated[int, option("--runs", "The budget: simulation runs in all.", "N")] = 36,
    generate: simulating.Generate = False,
    days: simulating.Days = None,
    seed: simulating.Seed = 1,
    noise: simulating.Noise = 0.0,
    fix_every_s: simulating.FixEvery = None,
    shifts: simulating.ShiftsFile = None,
    scene_s: simulating.SceneTime = None,
    handover_s: simulating.HandoverTime = None,
    transport_share: simulating.TransportShare = None,
    workers: simulating.WorkerCount = None,
    json: options.Json = False,
) -> None:
    """Fit the default policy's settings to a region, and test them on other calls."""
    from toneout.evaluation import tuning
    from toneout.evaluation.scenario import Request
    from toneout.evaluation.tuning_text import tuning_json, tuning_lines

    if runs < tuning.FEWEST_RUNS:
        raise InputError(f"--runs: {runs} is too few; it takes {tuning.FEWEST_RUNS} or more")
    request = Request(
        folder=region,
        calls=calls,
        generate=generate,
        days=days,
        seed=seed,
        noise=noise,
        fix_every_s=fix_every_s,
        shifts=shifts,
        assumed=simulating.assumptions(
            scene_s=scene_s, handover_s=handover_s, transport_share=transport_share
        ),
    )
    with simulating.running(request, workers, []) as runner:
        result = tuning.tune(runner, runs)
    for policy, fault in runner.faults.items():
        warn(f"{policy}: {fault}")
    if json:
        print_json(tuning_json(result))
    else:
        simulating.print_lines(tuning_lines(result, runner.scenario))
