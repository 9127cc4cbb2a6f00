"""The arguments of `gapfill summary`."""

import argparse
from pathlib import Path

from grass_gapfill.cli.arguments.shared import (
    add_dates,
    add_scale,
    comma_list,
)

_INDICES = "bands, or any of ndvi,evi,savi,nbr,nbr2,ndwi,ndmi,ndsi"
_STATISTICS = (
    "mean (default), median, min, max, p1 to p99, stddev, sum, season_start, "
    "season_peak, season_end, season_amplitude, season_integral, trend, break_time, "
    "break_size"
)
_PERIODS = (
    "date, week, dekad, month, season, year, all, a length such as '16 days', or a "
    "part of each year such as 04-01/09-30"
)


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
    add("--zones", type=Path, metavar="FILE", help="vector file, or CSV of points")
    add("--column", default="", help="with the zones' names; default: name")
    add(
        "--coordinates",
        type=comma_list(float),
        default=[],
        metavar="E,N",
        help="of further points",
    )
    add("--period", default="date", help=_PERIODS)
    add_dates(add)
    _add_statistics(parser)
    _add_outputs(parser)


def _add_statistics(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the statistics").add_argument
    add(
        "--statistic",
        type=comma_list(str),
        default=[],
        metavar="NAMES",
        help=_STATISTICS,
    )
    add(
        "--threshold",
        type=float,
        default=0.5,
        metavar="SHARE",
        help="of the amplitude at which a season starts and ends; default: 0.5",
    )
    add(
        "--min-amplitude",
        type=float,
        metavar="VALUE",
        help="of a season; default: 0.1, or a fifth of its peak",
    )


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "further outputs, and the standard errors"
    ).add_argument
    add(
        "--maps",
        type=Path,
        metavar="FOLDER",
        help="for the statistics of cells, as GeoTIFFs",
    )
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
        help="of random curves; default: 50",
    )
    add("--seed", type=int, default=1, help="of the draws")
