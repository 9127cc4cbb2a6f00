"""The arguments of `gapfill scene`."""

import argparse
from pathlib import Path


def add_scene(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, help="the damaged image, in any format that GDAL reads")
    add("output", type=Path, help="GeoTIFF to write")
    add(
        "--base",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="other dates, in order of preference",
    )
    add(
        "--gaps",
        type=Path,
        metavar="FILE",
        help="the cells to fill are not 0 in it; default: those without data",
    )
    add("--buffer", type=int, default=0, metavar="CELLS", help="widens the gaps")
    add("--texture", action="store_true", help="add random texture to the fill")
