"""The arguments of `gapfill series`."""

import argparse
from pathlib import Path

from grass_gapfill.cli.arguments.shared import (
    ARCHIVE,
    add_archive,
    add_dates,
    comma_list,
)


def add_series(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", nargs="+", help=ARCHIVE)
    add(
        "output",
        type=Path,
        help="folder for the GeoTIFFs; or one cube, NAME.nc or NAME.zarr",
    )
    add(
        "--append",
        action="store_true",
        help="leave final results as they are, and make only new and provisional ones",
    )
    add_archive(parser)
    add_times(parser)

    add_replacement(parser)

    add = parser.add_argument_group("a coarser, more frequent sensor").add_argument
    add(
        "--guide",
        action="append",
        metavar="PATH",
        help="files like the input; may be repeated",
    )
    add(
        "--guide-bands",
        type=comma_list(str),
        metavar="NAMES",
        help="as --bands, for the guide",
    )

    add = parser.add_argument_group("names, masks and plots").add_argument
    add(
        "--probability", action="store_true", help="write that of cloud, haze or shadow"
    )
    add(
        "--basename",
        default="filled",
        help="beginning of the files' names; default: filled",
    )
    add(
        "--plot",
        default="",
        metavar="FILE",
        help="of some cells through time (.png, .svg or .pdf)",
    )
    add(
        "--coordinates",
        type=comma_list(float),
        default=[],
        metavar="E,N",
        help="of those cells",
    )


def add_times(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the times of the results; all dates are drawn on"
    ).add_argument
    add_dates(add)
    add("--where", metavar="SQL", help="condition on start_time and semantic_label")
    add("--step", default="", help="regular times, such as '16 days' or '1 month'")
    add(
        "--start",
        default="",
        metavar="TIME",
        help="of the first step; default: the first date",
    )
    add(
        "--at",
        type=comma_list(str),
        default=[],
        metavar="TIMES",
        help="a list in place of steps",
    )
    add(
        "--empty",
        action="store_true",
        help="also fill the dates with too little observed",
    )
    add(
        "--min-observed",
        "--min_observed",
        type=float,
        default=5,
        metavar="PERCENT",
        help="a date with less is skipped, or interpolated in time; default: 5",
    )
    add(
        "--max-bases",
        "--max_bases",
        type=int,
        default=3,
        metavar="N",
        help=(
            "leading dates to report; with no more other dates, each is a base; "
            "default: 3"
        ),
    )


def add_replacement(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("clouds that the masks have missed").add_argument
    add(
        "--replace-above",
        "--replace_above",
        type=float,
        default=90,
        metavar="PERCENT",
        help="replace cells that are so likely spoilt; 100: none; default: 90",
    )
