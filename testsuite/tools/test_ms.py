"""r.gapfill.ms: its intermediate maps, and its options."""

import os
import subprocess
import time

import numpy as np
import psutil
from numpy.testing import assert_array_equal
from skimage.measure import label

from dev.landscape import landscape, stripes
from grass_gapfill.engine.restore import restore
from grass_gapfill.methods.mumford_shah import RegionReconstruction, Segmentation
from grass_gapfill.methods.mumford_shah.segmentation import compose
from grass_gapfill.prepare.scenes import scene_of_arrays
from support.arrays import damage, fill_with

TRUTH, BASE = landscape(50, 60, bands=2)
BASE[:, :5, :9] = np.nan
TARGET = damage(TRUTH, stripes(50, 60))


def segment(image, **settings):
    scene = scene_of_arrays(image)
    return Segmentation(**settings).run(
        scene.target, scene.runner, smoothed=True, edges=True
    )


def connected(classes, known):
    return np.where(
        known, label(np.where(known, classes + 1, 0), connectivity=1), np.nan
    )


def clumps_of(segments):
    return connected(
        compose(np.array(segments.levels)), ~np.isnan(segments.smoothed[0])
    )


def assert_same_regions(labels, others):
    assert_array_equal(np.isnan(labels), np.isnan(others))
    pairs = np.array([labels, others])[:, ~np.isnan(labels)]
    assert np.unique(pairs, axis=1).shape[1] == len(set(pairs[0])) == len(set(pairs[1]))


def test_without_a_base_it_only_segments(grass):
    grass.write("target", TARGET)
    before = grass.names()

    grass.run(
        "r.gapfill.ms", group="target", smoothed="u", edges="s", clumps="c", levels=8
    )

    segments = segment(TARGET, alpha=500, lambda_=8, levels=8)
    assert grass.names() - before == {"u.1", "u.2", "s", "c"}
    assert_array_equal(grass.read("u"), segments.smoothed)
    assert_array_equal(grass.read_map("s"), segments.edges)
    assert_same_regions(grass.read_map("c"), clumps_of(segments))
    assert "base" in grass.fail("r.gapfill.ms", group="target", output="filled")
    assert "limits" in grass.fail("r.gapfill.ms", group="target", clumps="d", levels=1)


def test_a_setting_on_which_no_output_depends_is_named(grass):
    grass.write("base", BASE)
    grass.write("target", TARGET)
    options = {
        "group": "target",
        "base_group": "base",
        "alpha": 90,
        "base_alpha": 400,
        "seed": 2,
    }

    def warned(**more):
        return " ".join(grass.run("r.gapfill.ms", **options, **more).stderr.split())

    assert "depends on alpha=, seed= with method=hm" in warned(output="a", levels=8)
    assert "depends on seed= with method=mean" in warned(
        output="b", method="mean", edges="s"
    )
    method = RegionReconstruction("mean", alpha=90, base_alpha=400)
    pooled = np.isfinite(BASE)
    assert_array_equal(
        grass.read("b")[pooled], np.rint(fill_with(method, TARGET, [BASE]))[pooled]
    )


def test_all_five_steps(grass):
    grass.write("base", BASE)
    grass.write("target", TARGET)
    settings = {
        "alpha": 100,
        "lambda_": 4,
        "base_alpha": 600,
        "base_lambda": 9,
        "levels": 6,
    }
    settings.update(
        method="ed", transform="yeo-johnson", radius=12, seed=5, threshold=1
    )
    maps = {
        name: name
        for name in ("base_smoothed", "base_edges", "base_clumps", "clumps", "cross")
    }

    grass.run(
        "r.gapfill.ms",
        group="target",
        base_group="base",
        output="out",
        **maps,
        **settings,
    )

    expected = restore(
        scene_of_arrays(TARGET, [BASE]), RegionReconstruction(**settings), source=True
    )
    pooled = expected.source == 11
    assert_array_equal(grass.read("out")[:, pooled], np.rint(expected.bands)[:, pooled])
    segments = segment(BASE, alpha=600, lambda_=9, levels=6)
    assert_array_equal(grass.read("base_smoothed"), segments.smoothed)
    assert_array_equal(grass.read_map("base_edges"), segments.edges)
    base, target, cross = map(grass.read_map, ("base_clumps", "clumps", "cross"))
    assert_same_regions(base, clumps_of(segments))
    assert_same_regions(
        target, clumps_of(segment(TARGET, alpha=100, lambda_=4, levels=6))
    )
    target = np.nan_to_num(target)
    assert_same_regions(cross, base * 10_000 + target)
    labels = dict(
        x.split("\t") for x in grass.run("r.category", map="cross").stdout.splitlines()
    )
    for key, *pair in (
        np.array([cross, base, target])[:, ~np.isnan(cross)].astype(int).T
    ):
        assert labels[str(key)] == "base clump {}; target clump {}".format(*pair)


def test_many_clumps_are_crossed_by_clumping(grass):
    target, base = (
        np.random.default_rng(0).integers(1, 255, (2, 1, 110, 110)).astype(float)
    )
    grass.write("base", base)
    grass.write("target", damage(target, stripes(110, 110)))
    maps = {name: name for name in ("base_clumps", "clumps", "cross")}

    grass.run("r.gapfill.ms", group="target", base_group="base", lambda_=0, **maps)

    base, target, cross = map(grass.read_map, maps)
    assert cross.max() > 10_000
    pairs = (base * 100_000 + np.nan_to_num(target)).astype(np.int64)
    assert_same_regions(cross, connected(pairs, True))


def test_a_kill_ends_the_clumping_too(grass, tmp_path):
    """Left running, r.clump would write a temporary map that nothing removes."""
    grass.write("target", TARGET)
    slow, started = tmp_path / "r.clump", tmp_path / "pid"
    slow.write_text(
        f'#!/bin/sh\necho $$ >"{started}~"\n'
        f'mv "{started}~" "{started}"\nexec sleep 20\n'
    )
    slow.chmod(0o755)
    grass.env["PATH"] = os.pathsep.join([str(tmp_path), grass.env["PATH"]])
    before = grass.contents()

    command = grass.command("r.gapfill.ms", group="target", clumps="clumps")
    process = subprocess.Popen(command, env=grass.env)
    while process.poll() is None and not started.exists():
        time.sleep(0.01)
    process.terminate()

    assert process.wait(timeout=10) == 1
    assert not psutil.pid_exists(int(started.read_text()))
    assert grass.contents() == before
