"""Drawing images side by side, for the demo and the manuals."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from grass_gapfill.numerics.types import Floats


def stretch(image: Floats, like: Floats | None = None) -> Floats:
    """One or three bands as (row, column, colour), with the contrast of `like`."""
    low, high = np.nanpercentile(image if like is None else like, (2, 98), axis=(1, 2))
    scaled = (np.moveaxis(image, 0, -1) - low) / np.where(high > low, high - low, 1)
    return np.nan_to_num(np.clip(scaled, 0, 1)) * np.ones(3)


def save_panels(path: Path, panels: Mapping[str, Floats], *, width: int = 900) -> None:
    """Save titled (row, column, colour) pictures in a row, as a PNG `width` pixels
    wide.
    """
    rows, columns = next(iter(panels.values())).shape[:2]
    height = width / len(panels) * rows / columns + 40
    figure = Figure(figsize=(width / 100, height / 100), dpi=100, layout="constrained")
    axes = figure.subplots(1, len(panels), squeeze=False)[0]
    for axis, (title, picture) in zip(axes, panels.items(), strict=True):
        axis.imshow(picture)
        axis.set_title(title, fontsize=9)
        axis.set_axis_off()
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    # A palette keeps the file small enough for a source repository.
    Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize().save(
        path
    )
