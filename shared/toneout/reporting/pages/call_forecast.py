"""The page of `calls forecast`."""

import numpy as np

from toneout.call_forecast import wording
from toneout.call_forecast.forecast import Forecast
from toneout.call_forecast.weeks import Weeks
from toneout.reporting import colours
from toneout.reporting.charts import Line, LineChart
from toneout.reporting.render import render


def forecast_page(forecast: Forecast, past: Weeks, source: str) -> str:
    ago = past.number - past.number[-1]
    ahead = range(1, len(forecast.weeks) + 1)
    breaks = np.flatnonzero(np.diff(ago) > 1) + 1
    runs = zip(np.split(ago, breaks), np.split(past.calls, breaks), strict=True)
    interval = f"{forecast.interval_pct:g}% interval"
    lines = [
        *(Line("recorded", colours.INK, x.tolist(), y.tolist(), dots=len(x) == 1) for x, y in runs),
        Line("forecast", colours.BETTER, ahead, [e.calls for e in forecast.weeks], len(ahead) == 1),
        Line(interval, colours.FAINT, ahead, [e.low for e in forecast.weeks], dashed=True),
        Line(interval, colours.FAINT, ahead, [e.high for e in forecast.weeks], dashed=True),
    ]
    chart = LineChart("Calls a week", lines, f"weeks after that of {forecast.last_week}", "")
    return render(
        "pages/call_forecast.html", forecast=forecast, words=wording, chart=chart, source=source
    )
