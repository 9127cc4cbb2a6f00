from pathlib import Path

import numpy as np

from dev.landscape import landscape, stripes
from dev.maps import Maps
from dev.pictures import save_panels, stretch


def draw(maps: Maps, folder: Path) -> None:
    maps.run("t.create", output="archive", title="Generated", description="Three dates")
    damaged = {}
    for day, truth in enumerate(landscape(90, 120, bands=1, dates=3), 1):
        damaged[day] = np.where(stripes(90, 120, shift=10 * day), np.nan, truth)
        names = maps.write(f"day{day}", damaged[day])
        maps.run("t.register", input="archive", maps=names, start=f"2014-06-0{day}")
    maps.run("r.gapfill.series", input="archive", output="restored", basename="restored")

    panels = {}
    for day, before in damaged.items():
        after = maps.read_map(f"restored_2014_06_0{day}")[None]
        rule = np.ones((4, 120, 3))
        panels[f"Date {day}"] = np.vstack([stretch(before, after), rule, stretch(after)])
    save_panels(folder / "r_gapfill_series_dates.png", panels, width=600)
