"""The picture of a few cells through time. Needs matplotlib, but no display."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from grass_gapfill.core.errors import InputError, flag
from grass_gapfill.numerics.types import Floats
from grass_gapfill.quality.plots import render
from grass_gapfill.series.report import DateReport
from grass_gapfill.series.run import Run
from grass_gapfill.series.tracing import Trace
from grass_gapfill.translation import _

_GREY, _BLUE, _ORANGE = "#333333", "#0072b2", "#d55e00"
_Z95 = 1.96
_PIECES = 12
"""Of the line from one result to the next."""


def picture(run: Run, reports: Sequence[DateReport]) -> bytes:
    if not (results := [each.request for each in reports if each.status != "skipped"]):
        message = _("All dates were skipped, and there is nothing to plot: add {}")
        raise InputError(message.format(flag("empty")))
    tracer = run.tracer
    cells = [
        (n, tracer.traces(run.context, run.sink, results, c))
        for c, n in tracer.cells.items()
    ]
    return render(_figure(cells), tracer.file_format)


def line_with_errors(trace: Trace) -> tuple[list[Any], Floats, Floats]:
    """Times, values and standard errors along the line through the results.

    Between two of them the error is that of a Brownian bridge. Its rate is what the
    line misses of each observation, if that is left out.
    """
    times, values, errors = zip(*trace.result, strict=True)
    days = np.array([time.day for time in times])
    starts = [time.start for time in times]
    known = np.flatnonzero(np.equal(errors, 0))
    spans, steps = np.diff(days[known]), np.diff(np.take(values, known))
    rates = steps**2 / spans
    if len(spans) > 1:
        rates = np.diff(steps / spans) ** 2 / (1 / spans[1:] + 1 / spans[:-1])
    places = np.arange((len(days) - 1) * _PIECES + 1) / _PIECES
    before, share = np.minimum(places.astype(int), len(days) - 1), places % 1
    after = np.minimum(before + 1, len(days) - 1)
    rate = rates.sum() / max(len(rates), 1)
    bridge = rate * (days[after] - days[before]) * share * (1 - share)
    values = np.interp(places, range(len(days)), values)
    errors = np.interp(places, range(len(days)), errors)
    moments = [
        starts[a] + (starts[b] - starts[a]) * x
        for a, b, x in zip(before, after, share, strict=True)
    ]
    return moments, values, np.sqrt(errors**2 + bridge)


def _figure(cells: Sequence[tuple[str, Mapping[str, Trace]]]) -> Figure:
    """A column for each named cell, and a row for each label; a lone band's cells are
    rows.
    """
    rows, columns = len(cells[0][1]), len(cells)
    rows, columns = (columns, 1) if rows == 1 else (rows, columns)
    drawing = Figure(
        figsize=(max(10, 6.5 * columns), 0.6 + 2 * rows), layout="constrained"
    )
    axes = iter(drawing.subplots(rows, columns, sharex=True, squeeze=False).T.flat)
    for name, traces in cells:
        for label, trace in traces.items():
            _draw(panel := next(axes), trace)
            panel.set_title(
                f"{label} at {name}".removeprefix(" at "), fontsize=9, parse_math=False
            )
    drawing.axes[0].legend(
        loc="lower left", bbox_to_anchor=(0, 1.13), ncols=4, frameon=False, fontsize=9
    )
    return drawing


def _draw(axes: Axes, trace: Trace) -> None:
    times, values, errors = line_with_errors(trace)
    band = values - _Z95 * errors, values + _Z95 * errors
    axes.fill_between(
        times, *band, color=_BLUE, alpha=0.18, linewidth=0, label="95% interval"
    )
    axes.plot(times, values, color=_BLUE, linewidth=0.8)
    # A missed cloud would flatten all else, and is drawn at the margin.
    others = np.array(
        [*values, *band[0], *band[1], *(value for _, value in trace.observed)]
    )
    others = others[np.isfinite(others)]
    margin = np.ptp(others) / 2 if others.size else 0
    limits = (
        (others.min() - margin, others.max() + margin) if margin else (-np.inf, np.inf)
    )
    for label, points, style in (
        ("observed", trace.observed, {"marker": ".", "color": _GREY}),
        ("suspect", trace.suspect, {"marker": "x", "color": _ORANGE}),
        (
            "filled",
            trace.filled,
            {"marker": "o", "color": _BLUE, "mfc": "white", "ms": 3.5},
        ),
    ):
        x, y = (np.array([point[n] for point in points]) for n in range(2))
        axes.plot(
            x if points else np.array(times)[:0],
            y.clip(*limits),
            linestyle="",
            label=label,
            **style,
        )
    axes.tick_params(labelsize=8)
