"""Figures as tables of text."""

from collections.abc import Sequence
from dataclasses import astuple

from grass_gapfill.quality.metrics import BandScore

Table = list[list[str]]
"""Rows of cells; the first row holds the headings, and the first column names."""


def figure(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)


def band_table(scores: Sequence[BandScore]) -> Table:
    headings = ["band", "cells", "unfilled", "mean error", "error variance"]
    headings += ["RMSE", "MAE", "R2", "PSNR", "SSIM"]
    return [
        headings,
        *([figure(value) for value in astuple(score)] for score in scores),
    ]


def as_text(table: Table) -> str:
    """Names flush left and figures flush right."""
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)])
        for name, *cells in table
    )
