"""The picture of each zone through time. Needs matplotlib, but no display."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from grass_gapfill.core.errors import warn
from grass_gapfill.core.times import YEAR, Time
from grass_gapfill.derive.analysis import Findings, Summary
from grass_gapfill.derive.periods import Period
from grass_gapfill.derive.rows import Row
from grass_gapfill.numerics.types import Floats
from grass_gapfill.quality.plots import render
from grass_gapfill.translation import _

_MOST_ZONES, _MOST_QUANTITIES = 12, 4
_GREY, _ORANGE, _GREEN, _PURPLE = "#333333", "#d55e00", "#009e73", "#aa3377"
_LEVEL_COLOURS = "#0072b2", "#56b4e9", "#e69f00", "#999933"
_MARKERS = {"season_start": "^", "season_peak": "D", "season_end": "v"}
_LEVELS = "mean", "median", "min", "max"
_MOSTLY = 0.95


def zone_plot(findings: Findings, summary: Summary, file_format: str) -> bytes:
    """Each zone's curve, with those statistics that have a place on it."""
    zones, names = list(findings.zones), [formula.name for formula in summary.formulas]
    if zones[_MOST_ZONES:] or names[_MOST_QUANTITIES:]:
        message = _("The plot shows the first {} zones and {} quantities")
        warn(message.format(_MOST_ZONES, _MOST_QUANTITIES))
    zones, names = zones[:_MOST_ZONES], names[:_MOST_QUANTITIES]
    marks: defaultdict[tuple[str, str], list[tuple[Row, Period]]] = defaultdict(list)
    periods = {(x.statistic, x.period.name): x.period for x in summary.outputs}
    for row in (row for row in findings.rows if row["mean"] is not None):
        period = periods[row["statistic"], row["time"]]
        marks[row["zone"], row["quantity"]].append((row, period))
    size = 3 + 6 * len(names), 1 + 2.4 * len(zones)
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(
        len(zones), len(names), sharex=True, sharey="col", squeeze=False
    )
    curves, legend = np.array(findings.means[:3]), dict[str, Any]()
    for (zone, quantity), axes in np.ndenumerate(grid):
        panel = _Panel(axes, summary, curves[:, :, quantity, zone])
        panel.draw_curve()
        for row, period in marks[zones[zone], names[quantity]]:
            panel.mark(row, period)
        title = {"loc": "left", "fontsize": 10, "fontweight": "bold"}
        axes.set_title(zones[zone][:80], parse_math=False, **title)
        axes.set_ylabel(names[quantity], parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        legend.update(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    if not summary.dates[0].time.unit:
        grid[0, 0].xaxis.set_major_locator(locator := AutoDateLocator())
        grid[0, 0].xaxis.set_major_formatter(ConciseDateFormatter(locator))
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncol": 4}
    grid[0, -1].legend(legend.values(), legend, frameon=False, fontsize=9, **place)
    return render(figure, file_format)


class _Panel:
    def __init__(self, axes: Axes, summary: Summary, curve: Floats) -> None:
        self._axes, self._unit = axes, summary.dates[0].time.unit
        self._days = summary.statistics.days
        self._names = list(summary.statistics.functions)
        self._values, self._errors, self._observed = curve

    def draw_curve(self) -> None:
        axes, times, values = self._axes, self._times(self._days), self._values
        low, high = values - 1.96 * self._errors, values + 1.96 * self._errors
        axes.fill_between(
            times, low, high, color=_ORANGE, alpha=0.2, lw=0, label="95% interval"
        )
        axes.vlines(times, low, high, color=_ORANGE, lw=0.8)
        axes.plot(times, values, color=_GREY, lw=0.8)
        kinds = np.digitize(self._observed, [1 - _MOSTLY, _MOSTLY])
        size = 4.5 if len(times) < 60 else 3
        for kind, label, colour, face in (
            (2, "observed", _GREY, _GREY),
            (1, "partly filled", _ORANGE, _GREY),
            (0, "filled", _ORANGE, "white"),
        ):
            points = times[kinds == kind], values[kinds == kind]
            axes.plot(*points, "o", ms=size, color=colour, mfc=face, label=label)
        axes.set_xlim(axes.get_xlim())

    def mark(self, row: Row, period: Period) -> None:
        axes, name, value = self._axes, row["statistic"], row["mean"]
        margins = 1.96 * (row["standard_error"] or 0) * np.array([-1, 1])
        ends, known = np.ravel(period.spans)[[0, -1]], ~np.isnan(self._values)
        curve = self._days[known], self._values[known]
        label = name.replace("_", " ")
        if name in _MARKERS:
            day = period.time.day + value - 1
            height = np.interp([day], *curve)
            axes.hlines(height, *self._times(day + margins), color=_GREEN, lw=2)
            style = {"color": _GREEN, "mec": "white", "ms": 9, "label": label}
            axes.plot(self._times([day]), height, _MARKERS[name], **style)  # type: ignore[arg-type]
        elif name == "break_time":
            day = Time(datetime(int(value), 1, 1)).day + value % 1 * YEAR
            axes.axvline(self._times([day])[0], color=_PURPLE, label="break")
            span = self._times(day + margins * YEAR)
            axes.axvspan(*span, color=_PURPLE, alpha=0.2, lw=0)
        elif name == "trend":
            line = curve[1].mean() + value * (ends - curve[0].mean()) / YEAR
            axes.plot(self._times(ends), line, "--", color=_PURPLE, label=label)
        elif (name in _LEVELS or name[1:].isdecimal()) and not period.is_date:
            colour = _LEVEL_COLOURS[self._names.index(name) % len(_LEVEL_COLOURS)]
            times = self._times(ends)
            axes.plot(times, [value, value], color=colour, lw=2, label=label)
            axes.fill_between(times, *value + margins, color=colour, alpha=0.25, lw=0)

    def _times(self, days: Sequence[float] | Floats) -> Any:
        if self._unit:
            return np.divide(days, Time(1, None, self._unit).day)
        return np.array([datetime.min + timedelta(days=day) for day in days])
