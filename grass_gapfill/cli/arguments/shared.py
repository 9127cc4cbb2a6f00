"""The arguments that several commands have."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

ARCHIVE = (
    "downloads, dated GeoTIFFs or a CSV list of them, NetCDF or Zarr cubes, or STAC "
    "items"
)


def add_archive(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what is read").add_argument
    add(
        "--bands",
        type=comma_list(str),
        metavar="NAMES",
        help=(
            "default: blue,green,red,nir,swir1,swir2 of a known sensor, and all of "
            "other files"
        ),
    )
    add(
        "--pattern",
        default="",
        help="of the date in ambiguous names, such as %%d-%%m-%%Y",
    )
    add(
        "--conditions",
        type=comma_list(str),
        metavar="NAMES",
        help="what is filled; default: gap,cloud,shadow,saturated,cirrus,adjacent. "
        "Also: snow,water,dark,aerosol",
    )
    add(
        "--buffer",
        type=int,
        metavar="CELLS",
        help="widens the gaps; default: 90 m around a quality band's clouds",
    )
    add(
        "--gaps",
        action="append",
        default=[],
        metavar="PATH",
        help="your own dated masks: a folder, a list, or a pattern in quotes",
    )
    add(
        "--gap-values",
        "--gap_values",
        type=comma_list(int),
        default=[],
        metavar="VALUES",
        help="of the cells to fill in those; default: all but 0",
    )
    add_scale(add)
    _add_grid(parser)


def _add_grid(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the grid; by default, that of the products"
    ).add_argument
    add("--crs", help="such as EPSG:32633")
    add(
        "--resolution",
        type=float,
        metavar="SIZE",
        help="of a cell, in the units of the CRS",
    )
    add(
        "--bbox",
        type=comma_list(float),
        metavar="W,S,E,N",
        help="in the CRS, or in degrees",
    )
    add(
        "--area",
        type=Path,
        metavar="FILE",
        help="vector file of polygons; other cells get no data",
    )


def add_scale(add: Callable[..., Any]) -> None:
    add("--scale", type=float, help="physical value = stored value x scale + offset")
    add("--offset", type=float, help="both override what the input says")


def add_dates(add: Callable[..., Any]) -> None:
    add(
        "--dates",
        type=comma_list(str),
        default=[],
        metavar="DAYS",
        help="such as 2021-06-01, 2021, or 2021-05/2021-09",
    )


def add_filling(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what is filled").add_argument
    add(
        "--nodata",
        type=comma_list(float),
        default=[],
        metavar="VALUES",
        help="further values that are missing",
    )
    add(
        "--replace",
        action="store_true",
        help="also replace suspect cells, such as missed clouds",
    )
    add("--keep", action="store_true", help="trust every observed cell")


def add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("further outputs").add_argument
    add("--all", action="store_true", help="also fill outside the footprint")
    add(
        "--uncertainty",
        action="store_true",
        help="write standard errors beside each image",
    )
    add("--source", action="store_true", help="write where each value came from")
    add("--suspect", action="store_true", help="write which observed cells are suspect")
    add(
        "--draws",
        type=int,
        default=0,
        metavar="N",
        help="write so many equally likely results",
    )
    add("--seed", type=int, default=1, help="of the draws, or the texture")


def add_common(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("messages and files").add_argument
    add("--json", action="store_true", help="print the figures as JSON")
    add("--quiet", action="store_true", help="print warnings and errors only")
    add("--overwrite", action="store_true", help="allow existing files to be replaced")

    add = parser.add_argument_group("resources").add_argument
    add(
        "--threads",
        "--nprocs",
        type=int,
        default=0,
        metavar="N",
        help="default: all cores",
    )
    add("--memory", type=int, metavar="MB", help="for buffers; default: 300")
    add(
        "--scratch",
        type=Path,
        metavar="FOLDER",
        help="for temporary files; default: TMPDIR",
    )
    add(
        "--scheduler",
        default="",
        metavar="ADDRESS",
        help="of a Dask cluster, on a network that you trust",
    )


def comma_list(kind: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def items(text: str) -> list[Any]:
        try:
            return [kind(item.strip()) for item in text.split(",")]
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"{text} must be numbers, with commas between"
            ) from None

    return items
