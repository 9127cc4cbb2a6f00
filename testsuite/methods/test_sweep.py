"""Passes whose tiles build on their neighbours' work."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from grass_gapfill.engine.threads import Threads
from grass_gapfill.methods.sweep import Canvas, sweep
from grass_gapfill.prepare.scenes import scene_of_arrays


@pytest.mark.parametrize("workers", [1, 4])
def test_each_cell_is_claimed_once(workers):
    """Tiles claim the free cells up to 5 past their cores; the first turn gets them
    all.
    """
    reports = []
    runner = Threads(workers, progress=lambda *report: reports.append(report))
    scene = scene_of_arrays(np.zeros((1, 150, 200)), runner=runner)
    canvas, cores = Canvas.blank(scene, "claims", 2, np.int32), scene.window.tiles(64)

    def claim(tile):
        window = tile.core.grown(5)
        free = Canvas.under(tile, "claims")[0][window.within(tile.window)] == 0
        return window, np.array([free, free * cores.index(tile.core)])

    for window, claims in sweep(
        scene,
        claim,
        cores,
        size=64,
        halo=5,
        extras=canvas.grids,
        copies=1,
        stage="Claiming",
    ):
        canvas.add(window, claims)

    counts, owners = canvas.grids.values()
    assert (counts == 1).all()
    assert_array_equal(owners[0], np.repeat([0, 1, 2, 3], [69, 54, 74, 3]))
    assert reports[-12:] == [("Claiming", done + 1, 12) for done in range(12)]
