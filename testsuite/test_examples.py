"""Every example of the manuals and the docs runs.

`sh` and `python` blocks are examples. A `console` block sets a machine up or needs a
cluster; `test_install` and `test_cluster` cover what those show.
"""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import grass_gapfill
from dev.archives import calendar, seasons
from dev.demo_data import EPSG, write_demo_data
from dev.imagery import Cube
from dev.landscape import clouds, landscape, stripes
from dev.products import CLEAR, CLOUD, FILL, landsat
from support.arrays import damage
from support.command import words
from support.mapset import new_project

ROOT = Path(__file__).resolve().parents[1]
MANUALS = sorted(ROOT.glob("r.gapfill*/*.md"))
PAGES = [
    *MANUALS,
    ROOT / "README.md",
    *(
        ROOT / "docs" / f"{name}.md"
        for name in ("python", "products", "shell", "tutorial")
    ),
]
SECTIONS = ["DESCRIPTION", "NOTES", "EXAMPLES", "REFERENCES", "SEE ALSO", "AUTHORS"]
SIZE = 96


def examples(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_run(grass, request, tmp_path, page):
    scripts, programs = examples(page, "sh"), examples(page, "python")
    text = "".join([*scripts, *programs])
    truth, base, other = landscape(SIZE, SIZE, bands=6, dates=3)
    gaps = stripes(SIZE, SIZE)
    if "downloads" in text:
        grass = request.getfixturevalue("utm")
        for seed, (day, image) in enumerate(
            {"01": truth, "17": base, "25": other}.items()
        ):
            damaged = [
                stripes(SIZE, SIZE, shift=11 * seed),
                clouds(SIZE, SIZE, share=0.1, seed=seed),
            ]
            quality = np.select(damaged, [FILL, CLOUD], CLEAR)
            landsat(tmp_path / "downloads", f"202106{day}", 100 * image, quality)
    if page.stem == "tutorial":
        grass = new_project(
            request.getfixturevalue("grass_env"), tmp_path, f"EPSG:{EPSG}"
        )
        days = range(0, 96, 16)
        images = 20 * np.array(list(seasons(32, 32, days, bands=4)))
        cloudy = np.array([clouds(32, 32, share=0.1, seed=day) for day in days])
        write_demo_data(tmp_path, Cube(images, np.where(cloudy, 9, 4), calendar(days)))
    groups = {
        "truth": truth,
        "base": base,
        "base2": other,
        "target": damage(truth, gaps),
    }
    for name, image in groups.items():
        if name in text or name == "target":
            grass.write(name, image)
    grass.write_map("landcover", base[3] // 16)
    grass.write_map(
        "qa_pixel", np.where(gaps, 1, np.where(clouds(SIZE, SIZE, share=0.1), 8, 64))
    )
    for file, group in (("2014.tif", "target"), ("2002.tif", "base")):
        if file in text:
            grass.run("r.out.gdal", "-c", input=group, output=tmp_path / file, nodata=0)
            grass.run("g.remove", "-f", type="raster,group", pattern=f"{group}*")
    if "grassdata" in text:
        for mapset in (grass.path.parent / "PERMANENT", grass.path):
            shutil.copytree(
                mapset, tmp_path / "grassdata/scene/PERMANENT", dirs_exist_ok=True
            )

    library = str(Path(grass_gapfill.__file__).parents[1])
    program = f"PYTHONPATH={shlex.quote(library)} {shlex.join(words())}"
    gapfill = f'gapfill() {{ {program} "$@"; }}\n'
    commands = [
        ["bash", "-ec", "".join([gapfill, *scripts])],
        *([sys.executable, "-c", p] for p in programs),
    ]
    for command in commands:
        paths = [library] * (command[0] != "bash") + [grass.env["PYTHONPATH"]]
        env = {**grass.env, "PYTHONPATH": os.pathsep.join(paths)}
        process = subprocess.run(
            command, env=env, cwd=tmp_path, capture_output=True, text=True
        )
        assert process.returncode == 0, process.stderr
    assert text


@pytest.mark.parametrize("name", ["destripe", "fill", "fill_series", "summarize"])
def test_the_example_of_a_function_runs(name):
    (example,) = doctest.DocTestFinder().find(getattr(grass_gapfill, name), globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, bool(attempted)) == (0, True)


@pytest.mark.parametrize("manual", MANUALS, ids=lambda page: page.stem)
def test_a_manual_has_its_sections_and_a_figure(manual):
    text = manual.read_text("utf-8")
    assert re.findall(r"^## (.*)", text, re.M) == SECTIONS
    figures = set(re.findall(r"\((r_gapfill_\w+\.png)\)", text))
    assert figures
    assert figures == {path.name for path in manual.parent.glob("*.png")}
