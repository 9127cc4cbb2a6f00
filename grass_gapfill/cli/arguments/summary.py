"""The arguments of `gapfill summary`."""

import argparse
from pathlib import Path

from grass_gapfill.cli.arguments.shared import (
    add_dates,
    add_scale,
    comma_list,
)

_INDICES = "bands, or any of ndvi,evi,savi,nbr,nbr2,ndwi,ndmi,ndsi"


def add_summary(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, help="folder or cube of gapfill series --uncertainty")
    add(
        "output",
        nargs="?",
        default="",
        help="table to write (.csv or .json); default: print it",
    )

    add = parser.add_argument_group(
        "the quantities; by default, all bands"
    ).add_argument
    add("--index", type=comma_list(str), default=[], metavar="NAMES", help=_INDICES)
    add("--expression", action="append", default=[], help="such as 'ratio = nir / red'")
    add_scale(add)

    add = parser.add_argument_group(
        "zones and periods; by default, all cells of each date"
    ).add_argument
    add("--zones", type=Path, metavar="FILE", help="vector file of polygons or points")
    add("--column", default="", help="with the zones' names; default: name")
    add(
        "--coordinates",
        type=comma_list(float),
        default=[],
        metavar="E,N",
        help="of further points",
    )
    add("--period", default="date", help="date, month, season or year")
    add_dates(add)

    add = parser.add_argument_group(
        "further outputs, and the standard errors"
    ).add_argument
    add("--maps", type=Path, metavar="FOLDER", help="for the composites, as GeoTIFFs")
    add(
        "--plot",
        default="",
        metavar="FILE",
        help="of each zone through time (.png, .svg or .pdf)",
    )
    add(
        "--draws",
        type=int,
        default=50,
        metavar="N",
        help="of random errors; default: 50",
    )
    add("--seed", type=int, default=1, help="of the draws")
