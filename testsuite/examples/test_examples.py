"""Every example of the manuals and the docs runs, and makes what `outcomes` says.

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
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from examples import outcomes
from examples.outcomes import BASE, CLOUDS, GAPS, OTHER, SIZE, TRUTH

import grass_gapfill
from dev.archives import calendar
from dev.demo_data import EPSG, write_demo_data
from dev.imagery import Cube
from dev.landscape import clouds, stripes
from dev.products import CLEAR, CLOUD, FILL, landsat
from support import forking
from support.arrays import damage
from support.cluster import LIBRARY
from support.command import ENV, words
from support.mapset import new_project

ROOT = Path(__file__).resolve().parents[2]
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
SAVE_ARRAYS = """
import numpy
arrays = {{k: v for k, v in vars().items() if hasattr(type(v), "__array__")}}
numpy.savez("{}", **arrays)
"""


def examples(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
    )


def write_downloads(folder):
    for seed, (day, image) in enumerate(outcomes.DOWNLOADS.items()):
        damaged = [
            stripes(SIZE, SIZE, shift=11 * seed),
            clouds(SIZE, SIZE, share=0.1, seed=seed),
        ]
        landsat(folder, f"202106{day}", image, np.select(damaged, [FILL, CLOUD], CLEAR))


def write_tutorial_data(folder):
    days = outcomes.TUTORIAL_DAYS.tolist()
    cloudy = np.array([clouds(32, 32, share=0.1, seed=day) for day in days])
    # With their buffer, they hide most of a date.
    cloudy[::2] = False
    cube = Cube(outcomes.TUTORIAL, np.where(cloudy, 9, 4), calendar(days))
    write_demo_data(folder, cube)


def write_scene(grass, folder, text):
    """As those maps and files that the text of the examples names."""
    groups = {
        "truth": TRUTH,
        "base": BASE,
        "base2": OTHER,
        "target": damage(TRUTH, GAPS),
    }
    for name, image in groups.items():
        if name in text or name == "target":
            grass.write(name, image)
    grass.write_map("landcover", BASE[3] // 16)
    grass.write_map("qa_pixel", np.select([GAPS, CLOUDS], [1, 8], 64))
    for file, group in (("2014.tif", "target"), ("2002.tif", "base")):
        if file in text:
            grass.run("r.out.gdal", "-c", input=group, output=folder / file, nodata=0)
            grass.run("g.remove", "-f", type="raster,group", pattern=f"{group}*")
    if "grassdata" in text:
        for mapset in (grass.path.parent / "PERMANENT", grass.path):
            shutil.copytree(
                mapset, folder / "grassdata/scene/PERMANENT", dirs_exist_ok=True
            )


def run_script(grass, folder, script, *, in_shell):
    """Its processes. Without a shell, each line is one, and the tools are forks."""
    started = partial(subprocess.run, cwd=folder, capture_output=True, text=True)
    if in_shell:
        program = f"PYTHONPATH={shlex.quote(str(LIBRARY))} {shlex.join(words())}"
        script = f'gapfill() {{ {program} "$@"; }}\n{script}'
        yield started(["bash", "-ec", script], env=grass.env)
        return
    for line in script.replace("\\\n", "").splitlines():
        tool, *options = shlex.split(line)
        if tool == "gapfill":
            yield forking.run([tool, *options], ENV, folder)
        elif tool.startswith("r.gapfill"):
            yield forking.run([tool, *options], grass.env, folder)
        else:
            yield started([tool, *options], env=grass.env)


def run_program(grass, folder, program, number):
    """It leaves its arrays in NUMBER.npz."""
    paths = os.pathsep.join([str(LIBRARY), grass.env["PYTHONPATH"]])
    return subprocess.run(
        [sys.executable, "-c", program + SAVE_ARRAYS.format(number)],
        env={**grass.env, "PYTHONPATH": paths},
        cwd=folder,
        capture_output=True,
        text=True,
    )


def run_page(grass, folder, page):
    """The README's commands start as a user's do."""
    for script in examples(page, "sh"):
        in_shell = "$" in script or page.stem == "README"
        yield from run_script(grass, folder, script, in_shell=in_shell)
    for number, program in enumerate(examples(page, "python")):
        yield run_program(grass, folder, program, number)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_make_what_they_should(grass, grass_env, request, tmp_path, page):
    text = "".join([*examples(page, "sh"), *examples(page, "python")])
    if "downloads" in text:
        grass = request.getfixturevalue("utm")
        write_downloads(tmp_path / "downloads")
    if page.stem == "tutorial":
        grass = new_project(grass_env, tmp_path, f"EPSG:{EPSG}")
        write_tutorial_data(tmp_path)
    write_scene(grass, tmp_path, text)

    printed = ""
    for process in run_page(grass, tmp_path, page):
        assert process.returncode == 0, process.stderr
        printed += process.stdout

    getattr(outcomes, page.stem.lower().replace(".", "_"))(grass, tmp_path, printed)


@pytest.mark.parametrize(
    "name", ["destripe", "fill", "fill_series", "find_clouds", "summarize"]
)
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
