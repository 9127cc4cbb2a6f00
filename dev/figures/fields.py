"""A figure of simulated fields, filled from a second date."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dev.landscape import landscape, stripes
from dev.maps import Maps
from dev.pictures import save_panels, stretch


def draw_fills(maps: Maps, path: Path, tool: str, runs: Mapping[str, Mapping[str, str]]) -> None:
    """Show both dates, the tool's result for each titled set of options, and the truth."""
    truth, base = landscape(120, 120, seed=3)
    images = {"Simulated target": np.where(stripes(120, 120), np.nan, truth), "Base": base}
    maps.write("target", images["Simulated target"])
    maps.write("base", base)
    for title, options in runs.items():
        maps.run(tool, group="target", base_group="base", output="filled", **options)
        images[title] = maps.read("filled")
    images["True"] = truth
    panels = {title: stretch(image, truth) for title, image in images.items()}
    save_panels(path, {**panels, "Base": stretch(base)})
