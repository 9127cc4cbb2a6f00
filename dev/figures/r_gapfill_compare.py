from pathlib import Path

import numpy as np

from dev.imagery import raleigh
from dev.landscape import stripes
from dev.maps import Maps
from dev.pictures import save_panels, stretch
from grass_gapfill.prepare.scenes import scene_of_arrays
from grass_gapfill.quality.trials import Sampling


def draw(_maps: Maps, folder: Path) -> None:
    damaged = np.where(stripes(200, 200), np.nan, raleigh()[[4, 3, 2], 40:240, 60:260])
    scene = scene_of_arrays(damaged)
    puzzle = Sampling().trials(scene)[0].puzzle(scene)
    assert puzzle is not None
    observed = stretch(puzzle.truth)
    hidden = np.where(puzzle.hidden[0, ..., None], (0.84, 0.37, 0), observed)
    panels = {"A sample window": observed, "What the methods have to restore": hidden}
    save_panels(folder / "r_gapfill_compare_hidden.png", panels, width=520)
