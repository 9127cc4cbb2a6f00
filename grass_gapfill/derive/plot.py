"""The picture of each zone through time. Needs matplotlib, but no display."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from grass_gapfill.core.errors import warn
from grass_gapfill.derive.periods import Period
from grass_gapfill.derive.summary import FIGURES, Row
from grass_gapfill.quality.plots import render
from grass_gapfill.translation import _

_MOST_ZONES, _MOST_QUANTITIES = 12, 4
_GREY, _ORANGE = "#333333", "#d55e00"
_MOSTLY = 0.95


def zone_plot(
    rows: Sequence[Row], periods: Sequence[Period], file_format: str
) -> bytes:
    traces: defaultdict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in rows:
        traces[row["zone"], row["quantity"]].append(row)
    zones, names = (list(dict.fromkeys(key[n] for key in traces)) for n in (0, 1))
    if zones[_MOST_ZONES:] or names[_MOST_QUANTITIES:]:
        message = _("The plot shows the first {} zones and {} quantities")
        warn(message.format(_MOST_ZONES, _MOST_QUANTITIES))
    zones, names = zones[:_MOST_ZONES], names[:_MOST_QUANTITIES]
    ends = (
        (x.time.start, x.time.end if x.dates[0].time != x.time else None)
        for x in periods
    )
    times = [start + (end - start) / 2 if end else start for start, end in ends]
    drawing = Figure(
        figsize=(3 + 6 * len(names), 0.7 + 2.4 * len(zones)), layout="constrained"
    )
    grid = drawing.subplots(
        len(zones), len(names), sharex=True, sharey="col", squeeze=False
    )
    for zone, line in zip(zones, grid, strict=True):
        for name, axes in zip(names, line, strict=True):
            _draw(axes, times, traces[zone, name])
            axes.set_title(
                zone[:80], parse_math=False, loc="left", fontsize=10, fontweight="bold"
            )
            axes.set_ylabel(name, parse_math=False)
    if not periods[0].time.unit:
        grid[0, 0].xaxis.set_major_locator(locator := AutoDateLocator())
        grid[0, 0].xaxis.set_major_formatter(ConciseDateFormatter(locator))
    grid[0, -1].legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncol=4, frameon=False, fontsize=9
    )
    return render(drawing, file_format)


def _draw(axes: Axes, times: Sequence[Any], rows: Sequence[Row]) -> None:
    means, errors, shares = np.array(
        [[row[key] for key in FIGURES] for row in rows], float
    ).T
    moments, low, high = np.array(times), means - 1.96 * errors, means + 1.96 * errors
    axes.fill_between(
        moments, low, high, color=_ORANGE, alpha=0.2, lw=0, label="95% interval"
    )
    axes.vlines(moments, low, high, color=_ORANGE, lw=0.8)
    axes.plot(moments, means, color=_GREY, lw=0.8)
    for label, cells, colour, face in (
        ("observed", shares >= _MOSTLY, _GREY, _GREY),
        ("partly filled", (shares < _MOSTLY) & (shares > 1 - _MOSTLY), _ORANGE, _GREY),
        ("filled", shares <= 1 - _MOSTLY, _ORANGE, "white"),
    ):
        axes.plot(
            moments[cells],
            means[cells],
            "o",
            ms=4.5,
            color=colour,
            mfc=face,
            label=label,
        )
    axes.spines[["top", "right"]].set_visible(False)
