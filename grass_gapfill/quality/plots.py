"""Plots of a restoration's errors. Needs matplotlib, but no display."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imsave

from grass_gapfill.numerics.types import Floats, Mask
from grass_gapfill.quality.metrics import BandScore
from grass_gapfill.quality.tables import figure

_BINS = 60
_BLUE, _ORANGE = "#0072b2", "#d55e00"


def render(drawing: Figure, file_format: str = "png") -> bytes:
    file = io.BytesIO()
    drawing.savefig(file, format=file_format, dpi=100)
    return file.getvalue()


def error_plots(scores: Sequence[BandScore], samples: Sequence[Floats]) -> Figure:
    """A row for each band that has scored cells: scatter, errors and gradient
    angles.
    """
    bands = [pair for pair in zip(scores, samples, strict=True) if pair[0].cells]
    drawing = Figure(figsize=(10, 3 * len(bands)), layout="constrained")
    for part, (score, sample) in zip(
        drawing.subfigures(len(bands), squeeze=False)[:, 0], bands, strict=True
    ):
        _, truth, result, *angles = sample
        part.suptitle(score.name, parse_math=False, fontweight="bold", fontsize=10)
        scatter, errors, gradients = part.subplots(1, 3)
        _draw_scatter(scatter, truth, result)
        scatter.set_title(f"R² {figure(score.r2)}", fontsize=10)
        _draw_errors(errors, result - truth)
        errors.set_title(
            f"mean {figure(score.mean_error)}, RMSE {figure(score.rmse)}", fontsize=10
        )
        _draw_angles(gradients, *angles)
    return drawing


def ranking_plot(
    labels: Sequence[str], errors: Floats, window_errors: Floats
) -> Figure:
    """A bar for each method's error, and a dot for its error in each window."""
    drawing = Figure(figsize=(10, 0.9 + 0.32 * len(labels)), layout="constrained")
    axes = drawing.subplots()
    rows = np.arange(len(labels))
    axes.barh(rows, errors, color="#9ecae1")
    axes.plot(window_errors, rows, ".", color=_BLUE)
    axes.set_yticks(rows, labels, parse_math=False)
    axes.set(
        xlabel="error: RMSE over the band's standard deviation",
        ylim=(len(rows) - 0.4, -0.6),
    )
    axes.spines[["top", "right"]].set_visible(False)
    return drawing


def picture(image: Floats, like: Floats, painted: Mask | None = None) -> bytes:
    """One or three bands as a PNG, with the contrast of `like`. NaN is black."""
    low, high = np.nanpercentile(like.reshape(len(like), -1), (2, 98), axis=1)
    scaled = (np.moveaxis(image, 0, -1) - low) / np.where(high > low, high - low, 1)
    colors = np.nan_to_num(np.clip(scaled, 0, 1)) * np.ones(3)
    if painted is not None:
        colors[painted] = to_rgb(_ORANGE)
    file = io.BytesIO()
    imsave(file, colors, format="png")
    return file.getvalue()


def _edges(values: Floats) -> Floats:
    """Bins for all but the extremes. Whole numbers get bins of a whole width."""
    low, high = np.quantile(values, [0.001, 0.999], method="nearest")
    if (values % 1 == 0).all() or low == high:
        width = max(np.ceil((high - low) / _BINS), 1)
        return low - 0.5 + width * np.arange((high - low) // width + 2)
    return np.linspace(low, high, _BINS + 1)


def _draw_scatter(axes: Axes, truth: Floats, result: Floats) -> None:
    edges = _edges(np.concatenate([truth, result]))
    counts = np.histogram2d(result, truth, [edges, edges])[0]
    ends = edges[0], edges[-1]
    norm = LogNorm(1, max(counts.max(), 2))
    axes.imshow(counts, norm=norm, origin="lower", extent=(*ends, *ends), aspect="auto")
    axes.plot(ends, ends, color=_ORANGE, linewidth=1)
    axes.set(xlabel="true value", ylabel="restored value")


def _draw_errors(axes: Axes, errors: Floats) -> None:
    counts, edges = np.histogram(errors, _edges(errors))
    axes.stairs(100 * counts / len(errors), edges, fill=True, color=_BLUE)
    axes.axvline(0, color=_ORANGE, linewidth=1)
    axes.set(xlabel="restored less true value", ylabel="% of cells")


def _draw_angles(axes: Axes, true: Floats, restored: Floats) -> None:
    # Bins are centred on the axes and diagonals, where interpolation leaves its spikes.
    step, both = 15, ~np.isnan(true + restored)
    centres = np.arange(-180, 181, step)
    for angles, label, color in (
        (true, "true", "black"),
        (restored, "restored", _BLUE),
    ):
        bins = np.rint((angles[both] + 180) / step).astype(int) % (360 // step)
        shares = 100 * np.bincount(bins, minlength=360 // step) / max(both.sum(), 1)
        axes.plot(centres, [*shares, shares[0]], label=label, color=color)
    axes.set(
        xlabel="gradient angle (degrees)",
        ylabel="% of cells",
        xticks=range(-180, 181, 90),
    )
    axes.set_ylim(bottom=0)
    axes.legend(
        frameon=False,
        fontsize=9,
        ncols=2,
        loc="lower center",
        bbox_to_anchor=(0.5, 0.98),
    )
