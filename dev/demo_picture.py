"""The demo's picture: dates before and after, with their standard errors."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.offsetbox import AnchoredOffsetbox
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from PIL import Image

from dev.pictures import stretch
from grass_gapfill.numerics.types import Floats


class Shown(NamedTuple):
    """Images are (band, row, column)."""

    date: str
    before: Floats
    after: Floats
    errors: Floats


def save_picture(path: Path, rows: Sequence[Shown], metres: float, legend: str) -> None:
    """With the errors of the first band.

    `metres` is the size of a cell, or 0 if unknown.
    """
    height, width = rows[0].after.shape[1:]
    figure = Figure(
        figsize=(10, 0.4 + 2.9 * len(rows) * height / width), layout="constrained"
    )
    grid = figure.subplots(len(rows), 3, squeeze=False)
    errors = np.nan_to_num([row.errors[0] for row in rows])
    highest = np.quantile(errors[errors > 0], 0.98) if errors.any() else 1
    for axes, row, own in zip(grid, rows, errors, strict=True):
        axes[0].imshow(stretch(row.before, row.after))
        axes[1].imshow(stretch(row.after))
        colours = axes[2].imshow(own, cmap="inferno", vmin=0, vmax=highest)
        axes[0].set_ylabel(row.date, fontsize=13)
    for axis in grid.flat:
        axis.set(xticks=[], yticks=[])
    for axis, title in zip(
        grid[0], ("Observed", "Restored", "Standard error"), strict=True
    ):
        axis.set_title(title, fontsize=13)
    figure.colorbar(colours, ax=grid[:, 2], label=legend, aspect=15 * len(rows))
    if metres:
        grid[-1, 1].add_artist(_scale_bar(grid[-1, 1], width, metres))
    figure.savefig(path, dpi=100)
    Image.open(path).convert("RGB").quantize().save(path)


def _scale_bar(axes: Axes, cells: int, metres: float) -> AnchoredOffsetbox:
    """Of a round length, up to a third of the width."""
    lengths = (step * 10**power for power in range(7) for step in (1, 2, 5))
    length = max((each for each in lengths if each <= cells * metres / 3), default=1)
    label = f"{length} m" if length < 1000 else f"{length // 1000} km"
    bar = length / metres, label, "lower right"
    return AnchoredSizeBar(axes.transData, *bar, pad=0.4, size_vertical=cells / 100)
