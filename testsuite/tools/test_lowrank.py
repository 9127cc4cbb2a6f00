"""The options of r.gapfill.lowrank."""

import numpy as np
from numpy.testing import assert_array_equal

from dev.landscape import landscape, stripes
from grass_gapfill.engine.restore import restore
from grass_gapfill.methods.lowrank import LowRank
from grass_gapfill.prepare.scenes import scene_of_arrays
from support.arrays import damage, fill_with

TARGET = damage(landscape(70, 80, bands=2)[0], stripes(70, 80, shift=20))


def test_settings_and_layers(grass):
    grass.write("target", TARGET)
    settings = {"smoothing": 0.5, "superpixel_size": 7, "compactness": 0.1}
    settings.update(patch=5, shrinkage=0.05, iterations=9)
    layers = {name: name for name in ("superpixels", "segments", "edges")}

    grass.run(
        "r.gapfill.lowrank", "-e", group="target", output="a", **settings, **layers
    )

    expected = restore(
        scene_of_arrays(TARGET),
        LowRank(all_edges=True, **settings, **dict.fromkeys(layers, True)),
    )
    assert_array_equal(grass.read("a"), np.rint(expected.bands))
    for name, (cells,) in expected.layers.items():
        assert (cells > 0).any()
        assert_array_equal(grass.read_map(name), np.where(cells > 0, cells, np.nan))
    assert "3\tsingle" in grass.run("r.category", map="edges").stdout


def test_without_edges(grass):
    grass.write("target", TARGET)
    grass.run("r.gapfill.lowrank", "-n", group="target", output="a", matrix="image")
    without = np.rint(
        fill_with(LowRank(reconstruct_edges=False, matrix="image"), TARGET)
    )
    assert_array_equal(grass.read("a"), without)
    assert (without != np.rint(fill_with(LowRank(matrix="image"), TARGET))).any()


def test_a_limit_is_named_before_any_map_is_read(grass):
    error = grass.fail("r.gapfill.lowrank", input="absent", output="a", patch=101)
    assert "patch=101 is outside the limits 5 to 17" in error
