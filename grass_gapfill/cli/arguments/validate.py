"""The arguments of `gapfill validate`."""

import argparse

from grass_gapfill.cli.arguments.series import add_replacement
from grass_gapfill.cli.arguments.shared import (
    ARCHIVE,
    add_archive,
    comma_list,
)


def add_validate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", nargs="+", help=ARCHIVE)
    add("--report", default="", metavar="FILE", help="HTML page to write")
    add(
        "--index",
        type=comma_list(str),
        default=[],
        metavar="NAMES",
        help="default: ndvi, if it can be had",
    )
    add("--seed", type=int, default=1, help="of the sample")
    add_archive(parser)
    add_replacement(parser)
