"""A figure of simulated stripes in a real image, filled from a second date."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dev.imagery import romania
from dev.landscape import stripes
from dev.maps import Maps
from dev.pictures import save_panels, stretch


def draw_fills(
    maps: Maps, path: Path, tool: str, runs: Mapping[str, Mapping[str, str]]
) -> None:
    """Show both dates, the tool's result for each titled set of options, and the
    truth.
    """
    cube = romania()
    days = np.searchsorted(
        cube.dates, np.array(["2018-04-22", "2018-08-25"], "datetime64")
    )
    truth, base = cube.images[days][:, [3, 2, 1]]
    target = np.where(stripes(*truth.shape[1:]), np.nan, truth)
    maps.write("target", target)
    maps.write("base", base)
    panels = {"Target": stretch(target, truth), "Base": stretch(base)}
    for title, options in runs.items():
        maps.run(tool, group="target", base_group="base", output="filled", **options)
        panels[title] = stretch(maps.read("filled"), truth)
    save_panels(path, {**panels, "True": stretch(truth)})
