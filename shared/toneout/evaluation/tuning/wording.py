"""A tuning's result, for a terminal or as JSON."""

from collections.abc import Iterator

from toneout.evaluation import wording
from toneout.evaluation.district_wording import loss_sentences, verdicts
from toneout.evaluation.runs.scenario import Scenario
from toneout.evaluation.runs.trial import Settings
from toneout.evaluation.study import BASELINE
from toneout.evaluation.tuning.tune import Tuning
from toneout.evaluation.wording import aligned, change, differences, number
from toneout.region.model import Region


def as_toml(settings: Settings) -> str:
    return "\n".join(
        f"[{table}]\n" + "".join(f"{key} = {value:g}\n" for key, value in keys.items())
        for table, keys in settings.items()
    )


def verdict(tuning: Tuning) -> str:
    keep = "Keep the settings that you have."
    if tuning.after == tuning.before:
        return f"Nothing that was tried did better within the limits. {keep}"
    if (difference := tuning.change) is None:
        return f"The held-out calls are too few for an interval, so no gain is shown. {keep}"
    size = f"late_pct changes by {difference.estimate:+.2f} ± {difference.half_width:.2f}"
    broken = ", ".join(tuning.broken_limits)
    if tuning.is_recommended:
        return f"The gain is significant: on the held-out calls {size}, within every limit."
    if tuning.is_significant:
        return f"The gain is significant ({size}), but {broken} went over the limit. {keep}"
    if difference.low > 0:
        return f"The tuned settings are significantly worse on the held-out calls: {size}. {keep}"
    return f"The gain is not significant: on the held-out calls {size}. {keep}"


def tuning_json(tuning: Tuning) -> dict[str, object]:
    return {
        BASELINE: tuning.baseline.figures,
        "untuned": tuning.untuned.figures,
        "tuned": tuning.tuned.figures | differences(tuning.tuned, tuning.untuned),
        "training": {"untuned": tuning.trained_untuned, "tuned": tuning.trained_tuned},
        "runs": tuning.runs,
        "engines": {policy: engine._asdict() for policy, engine in tuning.engines.items()},
        "worse_districts": verdicts(tuning.districts, "tuned") if tuning.districts else {},
        "significant": tuning.is_significant,
        "broken_limits": tuning.broken_limits,
        "recommended": tuning.is_recommended,
        "verdict": verdict(tuning),
        "settings": tuning.after,
        "toml": as_toml(tuning.after),
    }


def tuning_lines(tuning: Tuning, scenario: Scenario, region: Region) -> Iterator[str]:
    before, after = tuning.trained_untuned, tuning.trained_tuned
    facts = [
        *wording.inputs(scenario, region),
        ("Runs", str(tuning.runs)),
        (
            "Training",
            f"{before['calls']:,} calls, on which late_pct went from {before['late_pct']} to "
            f"{after['late_pct']}",
        ),
        ("Held out", f"{tuning.tuned.figures['calls']:,} other calls, for the figures below"),
        ("Intervals", wording.intervals(tuning.tuned)),
        ("Engine", wording.engines(tuning.engines)),
    ]
    yield from aligned(facts, (0, 1))
    rows = [["", BASELINE, "untuned", "tuned", "tuned - untuned", "limit", ""]]
    columns = (tuning.baseline, tuning.untuned, tuning.tuned)
    for name in wording.shown_figures(tuning.tuned, [region]):
        most = tuning.limits.get(name)
        rows.append(
            [
                name,
                *(number(name, summary.figures[name]) for summary in columns),
                change(name, tuning.tuned, tuning.untuned),
                "" if most is None else number(name, most),
                "over" if name in tuning.broken_limits else "",
            ]
        )
    yield from ("", *aligned(rows), "", verdict(tuning))
    if tuning.after != tuning.before:
        yield from loss_sentences(tuning.districts, "tuned") if tuning.districts else ()
        lead = "Paste" if tuning.is_recommended else "To try them all the same, paste"
        yield from ("", f"# {lead} these keys into region.toml, in place of any that it has.")
        yield from as_toml(tuning.after).splitlines()
