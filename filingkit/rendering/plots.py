"""The coordinates of a small line chart, which `parts/plot.html` draws as SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

WIDTH, HEIGHT = 420, 250
LEFT, RIGHT, TOP, BOTTOM = 58, 404, 44, 212


class DataPoint(NamedTuple):
    """A flagged point is circled, and linked to the table cell `cell_id`."""

    x: Decimal
    y: Decimal
    is_flagged: bool = False
    cell_id: str = ""


class PlotMarker(NamedTuple):
    x: float
    y: float
    point: DataPoint


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    x_ticks: Sequence[tuple[float, str]]
    y_ticks: Sequence[tuple[float, str]]
    series: Sequence[tuple[str, Sequence[PlotMarker]]]
    frame: tuple[int, ...] = (WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM)


class _Axis:
    """Maps `values` to the SVG coordinates from `start` to `end`, with about five ticks at round numbers."""

    def __init__(self, values: Sequence[Decimal], start: int, end: int, is_logarithmic: bool) -> None:
        self._start, self._end, self._is_logarithmic = start, end, is_logarithmic
        scaled_values = [self._scale_value(value) for value in values] or [0.0]
        min_value, max_value = min(scaled_values), max(scaled_values)
        raw_interval = (max_value - min_value) / 5 or 1
        magnitude = 10 ** math.floor(math.log10(raw_interval))
        interval = next(magnitude * multiple for multiple in (1, 2, 5, 10) if magnitude * multiple >= raw_interval)
        interval = max(interval, 1) if is_logarithmic else interval
        first_tick_index, last_tick_index = (
            math.floor(min_value / interval + 1e-9),
            math.ceil(max_value / interval - 1e-9),
        )
        self._tick_values = [
            interval * index for index in range(first_tick_index, max(last_tick_index, first_tick_index + 1) + 1)
        ]

    def _scale_value(self, value: Decimal) -> float:
        return math.log10(max(float(value), 1)) if self._is_logarithmic else float(value)

    def _interpolate_coordinate(self, scaled_value: float) -> float:
        fraction = (scaled_value - self._tick_values[0]) / (self._tick_values[-1] - self._tick_values[0])
        return round(self._start + fraction * (self._end - self._start), 1)

    def get_coordinate(self, value: Decimal) -> float:
        return self._interpolate_coordinate(self._scale_value(value))

    def list_ticks(self) -> list[tuple[float, str]]:
        return [
            (self._interpolate_coordinate(value), _format_tick_label(10**value if self._is_logarithmic else value))
            for value in self._tick_values
        ]


def _format_tick_label(value: float) -> str:
    unit, suffix = next(((unit, suffix) for unit, suffix in ((1e6, "M"), (1e3, "k")) if abs(value) >= unit), (1, ""))
    return f"{value / unit:.4g}{suffix}"


def build_plot(
    title: str, x_label: str, series: dict[str, list[DataPoint]], *, log_x: bool = False, log_y: bool = False
) -> Plot:
    points = [point for series_points in series.values() for point in series_points]
    x_axis, y_axis = (
        _Axis([point.x for point in points], LEFT, RIGHT, log_x),
        _Axis([point.y for point in points], BOTTOM, TOP, log_y),
    )
    markers = [
        (
            name,
            [
                PlotMarker(x_axis.get_coordinate(point.x), y_axis.get_coordinate(point.y), point)
                for point in series_points
            ],
        )
        for name, series_points in series.items()
    ]
    return Plot(title, x_label, x_axis.list_ticks(), y_axis.list_ticks(), markers)
