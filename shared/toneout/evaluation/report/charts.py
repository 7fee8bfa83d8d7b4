"""Line charts and stacked bars, as SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from toneout.evaluation.report.markup import Markup, join, legend, svg, tag

_WIDTH, _HEIGHT = 480, 280
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 14, 18, 42
_ROW = 19


@dataclass(frozen=True, slots=True)
class Line:
    name: str
    colour: str
    x: Sequence[float]
    y: Sequence[float]
    dots: bool = False
    dashed: bool = False
    margins: Sequence[float] = ()


def ticks(low: float, high: float, *, whole: bool = False) -> list[float]:
    """Round numbers that span the range."""
    high = high if high > low else low + 1
    power = 10 ** math.floor(math.log10((high - low) / 6))
    step = next(power * times for times in (1, 2, 5, 10) if (high - low) / (power * times) <= 7)
    step = max(step, 1) if whole else step
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [round(at * step, 9) for at in range(first, last + 1)]


def line_chart(
    label: str,
    lines: Sequence[Line],
    x_title: str,
    y_unit: str,
    *,
    x_ticks: Sequence[float] = (),
    mark: tuple[float, str] | None = None,
) -> Markup:
    """`mark` is a place on the x axis to draw a rule at, with its name."""
    xs = [x for line in lines for x in line.x] or [0]
    tops = [max(line.y, default=0) + max(line.margins, default=0) for line in lines]
    x_ticks, y_ticks = x_ticks or ticks(min(xs), max(xs)), ticks(0, max(tops))
    floor, right = _HEIGHT - _BOTTOM, _WIDTH - _RIGHT

    def across(x: float) -> float:
        return _LEFT + (x - x_ticks[0]) / (x_ticks[-1] - x_ticks[0]) * (right - _LEFT)

    def up(y: float) -> float:
        return floor - max(y, 0) / y_ticks[-1] * (floor - _TOP)

    parts = [tag("text", x_title, x=(_LEFT + right) / 2, y=_HEIGHT - 5, text_anchor="middle")]
    for y in y_ticks:
        parts.append(tag("path", d=f"M{_LEFT} {up(y):.1f}H{right}", class_="grid" if y else "axis"))
        parts.append(tag("text", f"{y:g}{y_unit}", x=_LEFT - 6, y=up(y) + 4, text_anchor="end"))
    parts += [
        tag("text", f"{x:g}", x=across(x), y=floor + 17, text_anchor="middle") for x in x_ticks
    ]
    if mark:
        at = across(mark[0])
        anchor = "start" if at < _LEFT + 40 else "end" if at > right - 40 else "middle"
        parts.append(tag("path", d=f"M{at:.1f} {_TOP - 3}V{floor}", class_="mark"))
        parts.append(tag("text", mark[1], x=at, y=_TOP - 7, text_anchor=anchor))
    for line in lines:
        points = [(across(x), up(y)) for x, y in zip(line.x, line.y, strict=True)]
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        kind = "line dashed" if line.dashed else "line"
        parts.append(tag("polyline", points=path, stroke=line.colour, class_=kind))
        for x, y, margin in zip(line.x, line.y, line.margins, strict=False):
            bar = f"M{across(x):.1f} {up(y - margin):.1f}V{up(y + margin):.1f}"
            parts.append(tag("path", d=bar, stroke=line.colour))
        if line.dots:
            parts += [tag("circle", cx=x, cy=y, r=3.5, fill=line.colour) for x, y in points]
    keys = legend((line.name, line.colour) for line in lines)
    return join([svg(_WIDTH, _HEIGHT, label, *parts), keys])


def stacked_bars(
    label: str,
    rows: Sequence[tuple[str, Sequence[float], str]],
    colours: Sequence[str],
    longest_pct: float,
    note_title: str,
) -> Markup:
    """Each row is a name, its percentages and a note."""
    x_ticks, floor = ticks(0, longest_pct), _TOP + _ROW * len(rows)
    left = 14 + 7 * min(max(len(name) for name, _, _ in rows), 16)
    scale = (_WIDTH - left - 80) / x_ticks[-1]
    parts = [tag("text", note_title, x=_WIDTH - 2, y=_TOP - 6, text_anchor="end")]
    for tick in x_ticks:
        x = left + tick * scale
        parts.append(tag("path", d=f"M{x:.1f} {_TOP}V{floor}", class_="grid"))
        parts.append(tag("text", f"{tick:g}%", x=x, y=floor + 15, text_anchor="middle"))
    for at, (name, shares_pct, note) in enumerate(rows):
        x, y = float(left), _TOP + at * _ROW
        short = name if len(name) <= 16 else name[:15] + "…"
        parts.append(tag("text", short, x=left - 6, y=y + 13, text_anchor="end"))
        parts.append(tag("text", note, x=_WIDTH - 2, y=y + 13, text_anchor="end"))
        for share_pct, colour in zip(shares_pct, colours, strict=True):
            width, tip = share_pct * scale, tag("title", f"{name}: {share_pct:.1f}%")
            parts.append(tag("rect", tip, x=x, y=y + 2, width=width, height=_ROW - 5, fill=colour))
            x += width
    return svg(_WIDTH, floor + 22, label, *parts)
