"""The arguments of the command.

They have the names and the meanings of the tools' options.
"""

import argparse
import re
from typing import Any, NoReturn

from grass_gapfill import __version__
from grass_gapfill.cli.arguments.mask import add_mask
from grass_gapfill.cli.arguments.scene import add_scene
from grass_gapfill.cli.arguments.series import add_series
from grass_gapfill.cli.arguments.shared import add_common, add_filling, add_outputs
from grass_gapfill.cli.arguments.summary import add_summary
from grass_gapfill.cli.arguments.validate import add_validate
from grass_gapfill.core.errors import public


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
        for add in (*parts, add_common):
            add(command)
    return parser


_COMMANDS: dict[str, tuple[Any, ...]] = {
    "series": (
        "Fill every date of an archive",
        "downloads results --uncertainty",
        add_series,
        add_filling,
        add_outputs,
    ),
    "scene": (
        "Fill one GeoTIFF, with the help of others",
        "2014.tif filled.tif --base 2002.tif",
        add_scene,
        add_filling,
        add_outputs,
    ),
    "mask": (
        "Find the clouds, haze and shadows of an archive, without filling them",
        "downloads masks",
        add_mask,
    ),
    "summary": (
        "Give indices, means of zones and composites of a filled series, with "
        "standard errors",
        "results ndvi.csv --index ndvi --zones stands.gpkg",
        add_summary,
    ),
    "validate": (
        "Hide observed cells of an archive, and measure how well they are filled",
        "downloads --report validation.html",
        add_validate,
        add_filling,
    ),
}
"""The purpose, an example, and the functions that add the arguments."""
