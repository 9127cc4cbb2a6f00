"""Groups as users put them together, and the options that mark gaps, through the
tools.
"""

import json
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from dev.landscape import landscape, stripes
from support.arrays import damage, fill_with
from support.fillers import FILLERS, every_filler
from support.mapset import Mapset

SHAPE = 64, 72
TRUTH, BASE = landscape(*SHAPE)
ROW, COLUMN = np.indices(SHAPE)
COLLAR = COLUMN < 24 - 0.3 * ROW
GAPS = stripes(*SHAPE, width=4, shift=20) & ~COLLAR
TARGET = damage(TRUTH, GAPS)
HM = next(filler for filler in FILLERS if filler.name == "r.gapfill.hm")


def near(cells, distance):
    return ndimage.distance_transform_edt(~cells) <= distance


@every_filler
def test_a_buffer_an_alpha_band_an_empty_band_and_an_empty_base(grass, filler):
    hole = np.hypot(ROW - 30, COLUMN - 45) < 5
    target, empty = damage(TRUTH, hole | COLLAR), np.nan * TRUTH
    alpha = 255 * ~(hole | COLLAR)
    grass.write("target", [alpha, *target, empty[0]])
    grass.write("base", [alpha, *BASE, empty[0]])
    grass.write("void", [empty[0]] * 5)

    messages = grass.run(
        filler.name, **filler.options(base_group="void,base", buffer=2)
    ).stderr

    filled = grass.read("filled")
    assert_array_equal(filled[[0, 4]], [alpha, empty[0]])
    assert_array_equal(filled[1:4, ~near(hole, 2)], target[:, ~near(hole, 2)])
    assert np.isfinite(filled[1:4, ~COLLAR]).all()
    assert f"Filled {near(hole, 2).sum()} cells" in messages
    assert re.search("quality band.*<target.1>", messages)
    assert re.search("Left empty.*<target.5>", messages)
    assert ("Base 1 is passed over" in messages) == filler.uses_bases


@pytest.mark.parametrize("kind", ["FCELL", "DCELL"])
def test_the_advised_nodata_works_as_printed(grass, kind):
    fills = np.array([np.finfo("f4").min, -9999.9, -3.4e38])[:, None, None]
    grass.write("target", np.where(GAPS, fills, TRUTH / 255), kind)
    options = {"group": "target", "masked": "clear"}
    advice = re.search(r"nodata=(\S+)", grass.run("r.gapfill.mask", **options).stderr)[
        1
    ]
    messages = grass.run(
        "r.gapfill.mask", "--overwrite", **options, nodata=advice
    ).stderr
    assert "WARNING" not in messages
    assert_array_equal(np.isnan(grass.read("clear")), np.isnan(TARGET))


@pytest.mark.parametrize(
    ("own", "other"),
    [("new.{}", "old.{}"), ("LE07_2014_{}_sr", "may{}")],
)
def test_bands_in_another_order_are_paired_by_name(grass, own, other):
    bands = ["red", "green", "blue"] if "." in own else ["B3", "B10", "B1"]
    for band, target, base in zip(bands, TARGET, BASE, strict=True):
        grass.write_map(own.format(band), target)
        grass.write_map(other.format(band), base)
    grass.run("g.region", raster=own.format(bands[0]))
    names = {
        "input": [*map(own.format, bands)],
        "base": [*map(other.format, sorted(bands))],
    }
    grass.run(HM.name, "-a", **names, output="filled")
    assert_array_equal(
        grass.read("filled"), np.rint(fill_with(HM.method, TARGET, [BASE]))
    )


def test_bare_numbers_in_another_order_draw_a_warning(grass):
    grass.write("target", TARGET)
    base = grass.write("base", BASE)[::-1]
    assert (
        "another order"
        in grass.run(HM.name, group="target", base=base, output="out").stderr
    )


def test_a_mask_of_ones_own_is_widened_and_its_group_is_taken_as_gaps(grass):
    cloud = np.hypot(ROW - 30, COLUMN - 45) < 5
    own = np.array([GAPS, np.roll(GAPS, 1, axis=0), GAPS])
    grass.write("target", damage(TRUTH, own))
    grass.write("base", BASE)
    grass.write_map("cloud", np.where(cloud, 7, np.nan))

    printed = grass.run(
        "r.gapfill.mask", gaps="cloud", buffer=3, output="wide", format="json"
    )
    assert_array_equal(
        grass.read_map("wide"), np.select([cloud, near(cloud, 3)], [16, 10], 0)
    )
    counts = json.loads(printed.stdout)["maps"][0]["categories"]
    assert {row["label"]: row["cells"] for row in counts}["given"] == cloud.sum()

    grass.run("r.gapfill.mask", "-ba", group="target", gaps="cloud", output="marks")
    grass.run(HM.name, **HM.options(gaps="marks"))
    expected = fill_with(HM.method, damage(TRUTH, own | cloud), [BASE])
    assert_array_equal(grass.read("filled"), np.rint(expected))
    assert "is an input" in grass.fail(
        HM.name, "--o", **HM.options(gaps="marks", output="marks")
    )


def test_a_class_map_keeps_its_labels(grass, tmp_path):
    classes = 10 * np.digitize(
        ndimage.gaussian_filter(TRUTH[0], 2), (100, 110, 120, 130)
    )
    grass.write("cover", [damage(classes, GAPS)])
    (tmp_path / "labels").write_text("10:water\n20:town\n")
    grass.run("r.category", map="cover.1", rules=tmp_path / "labels", separator=":")
    assert (
        "class map"
        in grass.run("r.gapfill.map", "-a", group="cover", output="filled").stderr
    )
    assert set(np.unique(grass.read_map("filled"))) <= set(np.unique(classes))
    assert "20\ttown" in grass.run("r.category", map="filled").stdout


def test_groups_are_read_as_i_group_lists_them_and_from_other_mapsets(grass, grass_env):
    red, green, blue = grass.write("target", TARGET)
    grass.write("base", BASE)
    # The lines of a group that was displayed have a colour.
    order = [(blue, " b"), (red, " r"), (green, "")]
    lines = "".join(f"{name} {grass.name}{colour}\n" for name, colour in order)
    (grass.path / "group" / "target" / "REF").write_text(lines + "\n")
    listed = grass.run("i.group", "-g", group="target").stdout.split()
    other = Mapset(grass_env, "xy", f"{grass.name}_other")
    other.run("g.region", raster=listed[0])
    base = f"base@{grass.name}"
    other.run(
        "r.gapfill", group=f"target@{grass.name}", base_group=base, output="by_group"
    )
    other.run("r.gapfill", input=listed, base_group=base, output="by_maps")
    assert_array_equal(other.read("by_group"), other.read("by_maps"))
    assert_array_equal(other.read("by_group")[0, ~GAPS], TRUTH[2, ~GAPS])
    assert "Group <target> not found" in other.fail(
        "r.gapfill", group="target", output="out"
    )
