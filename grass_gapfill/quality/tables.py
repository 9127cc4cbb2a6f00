"""Figures as tables of text, and as an HTML page that needs no other file or script."""

import base64
from collections.abc import Sequence
from dataclasses import astuple
from html import escape

from grass_gapfill.quality.metrics import BandScore

Table = list[list[str]]
"""Rows of cells; the first row holds the headings, and the first column names."""
_PAGE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 1000px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }}
h1 {{ margin-bottom: 0 }}
h2 {{ margin: 1.6em 0 .4em; font-size: 1.25em }}
pre {{ background: #f2f4f6; padding: .7em 1em; white-space: pre-wrap }}
img {{ max-width: 100% }}
.table {{ overflow-x: auto }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums;
  white-space: nowrap }}
th, td {{ padding: .2em .7em; text-align: right; border-bottom: 1px solid #d5d9dd }}
th:first-child, td:first-child {{ text-align: left; padding-left: 0 }}
.note {{ color: #555; font-size: .9em }}
.caveat {{ border-left: 4px solid #d55e00; padding-left: .7em }}
.crops {{ display: grid; gap: 1em;
         grid-template-columns: repeat(auto-fill, minmax(min(230px, 45%), 1fr)) }}
.crops img {{ width: 100%; image-rendering: pixelated; display: block }}
figure {{ margin: 0; font-size: .9em }}
</style>
</head>
<body>
{body}</body>
</html>
"""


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


def html_page(title: str, body: str) -> str:
    """The title is text, and the body HTML."""
    return _PAGE.format(title=escape(title), body=body)


def html_image(png: bytes, description: str) -> str:
    data = base64.b64encode(png).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def html_table(table: Table) -> str:
    def row(cells: list[str], tag: str) -> str:
        tagged = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)
        return f"<tr>{tagged}</tr>"

    rows = [row(table[0], "th"), *(row(cells, "td") for cells in table[1:])]
    return "\n".join(['<div class="table"><table>', *rows, "</table></div>"])
