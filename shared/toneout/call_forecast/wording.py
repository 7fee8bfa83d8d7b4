"""A forecast in the words that the terminal and the page both give."""

from collections.abc import Iterator
from datetime import date

from toneout.call_forecast.forecast import Forecast
from toneout.events.wording import listed


def headline(forecast: Forecast) -> str:
    total, rate, weeks = forecast.total, forecast.call_rate, forecast.weeks
    period = f"the {len(weeks)} weeks" if weeks[1:] else "the week"
    return (
        f"{total.mean:,.0f} calls are expected in {period} from {weeks[0].week} "
        f"({forecast.interval_pct:g}% interval {total.low:,.0f} to {total.high:,.0f}). That is "
        f"{rate.mean:.2f} times the history's rate ({rate.low:.2f} to {rate.high:.2f})."
    )


def findings(forecast: Forecast) -> Iterator[str]:
    trend, season = forecast.trend_pct_a_year, forecast.season
    size = f"{trend.mean:+.1f}% a year ({trend.low:+.1f}% to {trend.high:+.1f}%)"
    yield f"No trend is clear: {size}." if trend.low <= 0 <= trend.high else f"The trend is {size}."
    if season and not season.is_clear:
        yield "No season is clear."
    elif season:
        peak, trough = (date.fromisoformat(e) for e in (season.peak_week, season.trough_week))
        yield (
            f"The season runs from {season.trough_pct:+.1f}% in {trough:%B} to "
            f"{season.peak_pct:+.1f}% in {peak:%B}."
        )
    else:
        yield (
            f"The history is too short to show a season: it has {forecast.weeks_used} weeks, and "
            "that takes two years. A rise or a fall in it may be either trend or season, and the "
            "intervals allow for both."
        )
    yield _verdict(forecast)
    tested = max((each.weeks_ahead for each in forecast.backtests), default=0)
    if len(forecast.weeks) > tested > 0:
        yield f"The forecast is not tested beyond {tested} week{'s' * (tested > 1)} ahead."


def _verdict(forecast: Forecast) -> str:
    if not forecast.backtests:
        return "Too few weeks follow one another to test the forecast."
    mean = f"the mean of the last four weeks, {forecast.four_week_mean:,.0f} calls a week"
    better, worse = (
        listed([str(each.weeks_ahead) for each in forecast.backtests if each.verdict == verdict])
        for verdict in ("better", "worse")
    )
    if not (better or worse):
        return f"The backtest does not show that this is any better than {mean}."
    did = [
        f"{word} at {weeks} week{'s' * (weeks != '1')} ahead"
        for word, weeks in (("better", better), ("worse", worse))
        if weeks
    ]
    return f"Against {mean}, the forecast did clearly {', and '.join(did)}."


def backtest_rows(forecast: Forecast) -> list[list[str]]:
    return [
        ["Weeks ahead", "Tests", "Error", "Four-week mean's", "In the interval", "The forecast is"],
        *(
            [
                str(each.weeks_ahead),
                str(each.weeks_tested),
                f"{each.error_pct:.1f}%",
                f"{each.four_week_mean_error_pct:.1f}%",
                f"{each.in_interval_pct:.0f}%",
                "not clearly different" if "_" in each.verdict else each.verdict,
            ]
            for each in forecast.backtests
        ),
    ]


def week_rows(forecast: Forecast) -> list[list[str]]:
    rows = ([e.week, f"{e.calls:,.0f}", f"{e.low:,.0f} to {e.high:,.0f}"] for e in forecast.weeks)
    return [["Week from", "Calls", f"{forecast.interval_pct:g}% interval"], *rows]
