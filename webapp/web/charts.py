"""The geometry of bar charts, which templates/parts/chart.html draws as SVG.

Positions are percentages, so a chart fits any width while its text keeps its size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from webapp.formatting import MINUS, show_number

_TICKS = 4
_MAX_LABELS = 6
# With fewer columns than this, bars keep their width instead of filling the chart.
_MIN_SLOTS = 8
_SUFFIXES = ((10**15, "Q"), (10**12, "T"), (10**9, "B"), (10**6, "M"), (10**3, "k"))


@dataclass(frozen=True)
class Series:
    name: str
    # A colour of the style sheet: left, spent, expired, revoked, returned…
    tone: str
    # Stacked in order: upwards, or downwards where negative. A readout has no signs, so a figure
    # that can go both ways is two series.
    values: Sequence[int]


@dataclass(frozen=True)
class Bar:
    tone: str
    top: float
    height: float


@dataclass(frozen=True)
class Column:
    label: str
    left: float
    width: float
    bar_width: float
    bars: list[Bar]
    readout: str
    # 0: no label under the axis. 1: a label when there is room. 2: always a label.
    prominence: int


@dataclass(frozen=True)
class Tick:
    label: str
    top: float


@dataclass(frozen=True)
class Chart:
    description: str
    series: Sequence[Series]
    columns: list[Column]
    ticks: list[Tick]


def bar_chart(description: str, labels: Sequence[str], series: Sequence[Series]) -> Chart | None:
    """A stacked bar chart, or None if there is nothing to draw."""
    series = [one for one in series if any(one.values)]
    if not series:
        return None
    stacks = list(zip(*(one.values for one in series), strict=True))
    highest = max(sum(value for value in stack if value > 0) for stack in stacks)
    lowest = min(sum(value for value in stack if value < 0) for stack in stacks)
    step = _round_step((highest - lowest) / _TICKS)
    top, bottom = math.ceil(highest / step) * step, math.floor(lowest / step) * step

    def height_of(value: int) -> float:
        return 100 * value / (top - bottom)

    width = 100 / len(labels)
    stride = math.ceil(len(labels) / _MAX_LABELS)
    columns = []
    for position, (label, stack) in enumerate(zip(labels, stacks, strict=True)):
        bars, above, below = [], 0, 0
        for one, value in zip(series, stack, strict=True):
            if value > 0:
                above += value
                bars.append(Bar(one.tone, height_of(top - above), height_of(value)))
            elif value < 0:
                bars.append(Bar(one.tone, height_of(top - below), height_of(-value)))
                below += value
        figures = [
            f"{show_number(abs(v))} {one.name.lower()}"
            for one, v in zip(series, stack, strict=True)
            if v
        ]
        is_labelled = position % stride == 0
        columns.append(
            Column(
                label,
                left=position * width,
                width=width,
                bar_width=0.7 * min(width, 100 / _MIN_SLOTS),
                bars=bars,
                readout=f"{label}: {', '.join(figures) or '0'}",
                prominence=is_labelled
                + (is_labelled and (len(labels) <= 3 or position % (2 * stride) == 0)),
            )
        )
    ticks = [Tick(_short(value), height_of(top - value)) for value in range(bottom, top + 1, step)]
    return Chart(description, series, columns, ticks)


def _round_step(at_least: float) -> int:
    """The least of 1, 2, 5, 10, 20, 50… that is large enough."""
    magnitude: int = 10 ** max(0, math.floor(math.log10(at_least)))
    return next(magnitude * m for m in (1, 2, 5, 10) if magnitude * m >= at_least)


def _short(value: int) -> str:
    for size, suffix in _SUFFIXES:
        if abs(value) >= size:
            return f"{value / size:g}{suffix}".replace("-", MINUS)
    return show_number(value)
