"""The data and the axes of charts. The macros in `charts.html` draw them as SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


def ticks(low: float, high: float, *, whole: bool = False) -> list[float]:
    """Round numbers that span the range."""
    high = high if high > low else low + 1
    power = 10 ** math.floor(math.log10((high - low) / 6))
    step = next(power * times for times in (1, 2, 5, 10) if (high - low) / (power * times) <= 7)
    step = max(step, 1) if whole else step
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [round(at * step, 9) for at in range(first, last + 1)]


@dataclass(frozen=True, slots=True)
class Axis:
    """A linear scale that puts its first tick at pixel `start` and its last at `end`."""

    ticks: Sequence[float]
    start: float
    end: float

    def at(self, value: float) -> float:
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return self.start + share * (self.end - self.start)


@dataclass(frozen=True, slots=True)
class Line:
    name: str
    colour: str
    x: Sequence[float]
    y: Sequence[float]
    dots: bool = False
    dashed: bool = False
    margins: Sequence[float] = ()
    """Half the height of each point's error bar."""


@dataclass(frozen=True, slots=True)
class LineChart:
    """Lines over a y axis that starts at 0, in a picture of 480 by 280 pixels."""

    title: str
    lines: Sequence[Line]
    x_title: str
    y_unit: str = "%"
    x_ticks: Sequence[float] = ()
    mark: tuple[float, str] | None = None
    """A value of x at which to draw a vertical rule, and its label."""

    @property
    def x_axis(self) -> Axis:
        xs = [x for line in self.lines for x in line.x] or [0]
        return Axis(self.x_ticks or ticks(min(xs), max(xs)), 46, 466)

    @property
    def y_axis(self) -> Axis:
        top = max(max(line.y, default=0) + max(line.margins, default=0) for line in self.lines)
        return Axis(ticks(0, top), 238, 18)


@dataclass(frozen=True, slots=True)
class BarChart:
    """Horizontal stacked bars of percentages, in a picture 480 pixels wide."""

    rows: Sequence[tuple[str, Sequence[float], str]]
    """Each is a name, a percentage for each colour, and a note for the right margin."""
    colours: Sequence[str]
    longest_pct: float
    """Given, so that charts side by side can share a scale."""

    @property
    def x_axis(self) -> Axis:
        name_width = 7 * min(max(len(name) for name, _, _ in self.rows), 16)
        return Axis(ticks(0, self.longest_pct), 14 + name_width, 400)


@dataclass(frozen=True, slots=True)
class IntervalChart:
    """Changes with their intervals, either side of 0, in a picture 480 pixels wide."""

    title: str
    rows: Sequence[tuple[str, float, float]]
    """Each is a name, a change and half the width of its interval."""
    x_title: str

    @property
    def x_axis(self) -> Axis:
        ends = [change + side * margin for _, change, margin in self.rows for side in (-1, 1)]
        name_width = 6.6 * min(max(len(name) for name, _, _ in self.rows), 26)
        return Axis(ticks(min(0, *ends), max(0, *ends)), 24 + name_width, 462)
