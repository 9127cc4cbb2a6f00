"""The arguments of the command.

They have the names and the meanings of the tools' options.
"""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from grass_gapfill import __version__
from grass_gapfill.core.errors import public

_ARCHIVE = (
    "downloads, dated GeoTIFFs or a CSV list of them, NetCDF or Zarr cubes, or STAC "
    "items"
)
_INDICES = "bands, or any of ndvi,evi,savi,nbr,nbr2,ndwi,ndmi,ndsi"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings, allow_abbrev=False)
        # So that -9999,0 and -3.4e38 are values, and not options.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"gapfill: error: {public(message)}. See: {self.prog} --help\n")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="gapfill", description="Fills the gaps of satellite images.")
    parser.add_argument("--version", action="version", version=f"gapfill {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, example, *parts) in _COMMANDS.items():
        epilog = f"Example: gapfill {name} {example}"
        command = commands.add_parser(
            name, help=purpose, description=f"{purpose}.", epilog=epilog
        )
        for add in (*parts, _common):
            add(command)
    return parser


def _series(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", nargs="+", help=_ARCHIVE)
    add(
        "output",
        type=Path,
        help="folder for the GeoTIFFs; or one cube, NAME.nc or NAME.zarr",
    )
    _archive(parser)
    _times(parser)

    add = parser.add_argument_group("a coarser, more frequent sensor").add_argument
    add(
        "--guide",
        action="append",
        metavar="PATH",
        help="files like the input; may be repeated",
    )
    add(
        "--guide-bands",
        type=_items(str),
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
        type=_items(float),
        default=[],
        metavar="E,N",
        help="of those cells",
    )


def _archive(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what is read").add_argument
    add(
        "--bands",
        type=_items(str),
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
        type=_items(str),
        metavar="NAMES",
        help="what is filled; default: gap,cloud,shadow,saturated,cirrus,adjacent. "
        "Also: snow,water,dark,aerosol",
    )
    add(
        "--buffer",
        type=int,
        metavar="CELLS",
        help="around clouds and shadows; default: 90 m",
    )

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
        type=_items(float),
        metavar="W,S,E,N",
        help="in the CRS, or in degrees",
    )
    add(
        "--area",
        type=Path,
        metavar="FILE",
        help="vector file of polygons; other cells get no data",
    )


def _times(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the times of the results; all dates are drawn on"
    ).add_argument
    _dates(add)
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
        type=_items(str),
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


def _dates(add: Callable[..., Any]) -> None:
    add(
        "--dates",
        type=_items(str),
        default=[],
        metavar="DAYS",
        help="such as 2021-06-01, 2021, or 2021-05/2021-09",
    )


def _scene(parser: argparse.ArgumentParser) -> None:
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


def _summary(parser: argparse.ArgumentParser) -> None:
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
    add("--index", type=_items(str), default=[], metavar="NAMES", help=_INDICES)
    add("--expression", action="append", default=[], help="such as 'ratio = nir / red'")

    add = parser.add_argument_group(
        "zones and periods; by default, all cells of each date"
    ).add_argument
    add("--zones", type=Path, metavar="FILE", help="vector file of polygons or points")
    add("--column", default="", help="with the zones' names; default: name")
    add(
        "--coordinates",
        type=_items(float),
        default=[],
        metavar="E,N",
        help="of further points",
    )
    add("--period", default="date", help="date, month, season or year")
    _dates(add)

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


def _validate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", nargs="+", help=_ARCHIVE)
    add("--report", default="", metavar="FILE", help="HTML page to write")
    add(
        "--index",
        type=_items(str),
        default=[],
        metavar="NAMES",
        help="default: ndvi, if it can be had",
    )
    add("--seed", type=int, default=1, help="of the sample")
    _archive(parser)


def _filling(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what is filled").add_argument
    add(
        "--nodata",
        type=_items(float),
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


def _outputs(parser: argparse.ArgumentParser) -> None:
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


def _common(parser: argparse.ArgumentParser) -> None:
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


def _items(kind: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def items(text: str) -> list[Any]:
        try:
            return [kind(item.strip()) for item in text.split(",")]
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"{text} must be numbers, with commas between"
            ) from None

    return items


_COMMANDS: dict[str, tuple[Any, ...]] = {
    "series": (
        "Fill every date of an archive",
        "downloads results --uncertainty",
        _series,
        _filling,
        _outputs,
    ),
    "scene": (
        "Fill one GeoTIFF, with the help of others",
        "2014.tif filled.tif --base 2002.tif",
        _scene,
        _filling,
        _outputs,
    ),
    "summary": (
        "Give indices, means of zones and composites of a filled series, with "
        "standard errors",
        "results ndvi.csv --index ndvi --zones stands.gpkg",
        _summary,
    ),
    "validate": (
        "Hide observed cells of an archive, and measure how well they are filled",
        "downloads --report validation.html",
        _validate,
        _filling,
    ),
}
"""The purpose, an example, and the functions that add the arguments."""
