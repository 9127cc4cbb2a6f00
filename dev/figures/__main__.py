"""Draw the figures of the manuals: those of the tools named, or all.

Needs a session.
"""

import importlib
import os
import sys
from pathlib import Path

from dev.maps import Maps

HERE = Path(__file__).resolve().parent


def main() -> None:
    maps = Maps({**os.environ, "GRASS_OVERWRITE": "1"})
    every_tool = sorted(path.stem.replace("_", ".") for path in HERE.glob("r_*.py"))
    for tool in sys.argv[1:] or every_tool:
        print(f"Drawing the figures of {tool}")
        maps.run("g.remove", "-f", type="raster,group", pattern="*")
        module = importlib.import_module(f"dev.figures.{tool.replace('.', '_')}")
        module.draw(maps, HERE.parents[1] / tool)


if __name__ == "__main__":
    main()
