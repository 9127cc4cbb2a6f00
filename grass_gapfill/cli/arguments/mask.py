"""The arguments of `gapfill mask`."""

import argparse
from pathlib import Path

from grass_gapfill.cli.arguments.shared import ARCHIVE, add_archive, comma_list


def add_mask(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", nargs="+", help=ARCHIVE)
    add("output", type=Path, help="folder for each date's mask and its probability")
    add(
        "--basename",
        default="clouds",
        help="beginning of the files' names; default: clouds",
    )
    add(
        "--nodata",
        type=comma_list(float),
        default=[],
        metavar="VALUES",
        help="further values that are missing",
    )
    add_archive(parser)
    parser.set_defaults(plot="", coordinates=[], append=False)
