import json
import os
import shlex
from html.parser import HTMLParser

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dev.landscape import landscape, stripes
from grass_gapfill.methods.histogram import HistogramMatching
from grass_gapfill.quality.candidates import KINDS
from support.arrays import damage, fill_with

TOOL = "r.gapfill.compare"
TRUTH, BASE = landscape(100, 100, bands=2)
GAPS = stripes(100, 100)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)


def test_all_that_apply_are_ranked_and_the_report_keeps_text_as_text(grass, tmp_path):
    grass.write("base", BASE)
    grass.write("target", damage(TRUTH, GAPS))
    name, title = "<i>$_$&{0}", """<script>alert("a & b")</script> 'c'"""
    grass.run("g.rename", raster=["target.1", name])
    grass.run("r.support", map=name, title=title)
    before = grass.contents()

    options = {"input": [name, "target.2"], "base_group": "base", "format": "json"}
    figures = json.loads(
        grass.run(TOOL, **options, report=tmp_path / "page.html").stdout
    )

    assert grass.contents() == before
    ranking = figures["ranking"]
    assert [skipped["method"] for skipped in figures["skipped"]] == [
        "r.gapfill.regress"
    ]
    assert len(ranking) == len(KINDS) - 1
    assert [row["error"] for row in ranking] == sorted(row["error"] for row in ranking)
    assert all(row["seconds"] > 0 for row in ranking)
    assert f"input={name},target.2" in shlex.split(figures["command"])
    page = Page(tmp_path / "page.html")
    assert {f"{name}: {title}", name, figures["command"]} <= set(page.text)
    assert {row["tool"] for row in ranking} <= set(page.text)
    assert not {"script", "i"} & set(page.tags)
    assert len(page.links) == len(ranking) + 4
    assert all(link.startswith("data:image/png") for link in page.links)


def test_the_printed_command_runs_the_winner_of_a_sweep(grass):
    grass.write("base", BASE)
    grass.write_map("gaps", GAPS)
    grass.write("target", np.where(GAPS, 250, TRUTH))

    options = {"group": "target", "base_group": "base", "gaps": "gaps", "methods": "hm"}
    lines = grass.run(TOOL, **options, sweep="method=global:local").stdout.splitlines()

    assert lines[1].startswith("r.gapfill.hm method=local")
    grass.run(*shlex.split(lines[-1]))
    expected = fill_with(HistogramMatching(method="local"), damage(TRUTH, GAPS), [BASE])
    assert_array_equal(grass.read("target_filled"), np.rint(expected))


def test_a_method_whose_package_is_missing_is_left_out(grass, tmp_path):
    (tmp_path / "skimage.py").write_text("raise ModuleNotFoundError(name='skimage')")
    grass.write("target", damage(TRUTH, GAPS)[:1, :40, :40])
    grass.env["PYTHONPATH"] = os.pathsep.join([str(tmp_path), grass.env["PYTHONPATH"]])
    messages = grass.run(TOOL, group="target").stderr
    assert (
        "Left out: r.gapfill.lowrank. The Python package scikit-image is missing"
        in messages
    )
    assert "pip install scikit-image\n" in messages
    assert "pip install scikit-image" in grass.fail(
        TOOL, group="target", methods="lowrank"
    )


def test_nothing_to_compare(grass):
    grass.write("target", TRUTH)
    assert "has no gaps" in grass.fail(TOOL, group="target", methods="gapfill")
    grass.write("target", damage(TRUTH, GAPS))
    assert "needs a base" in grass.fail(TOOL, group="target", methods="hm")


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_what_can_be_swept_is_an_option_of_the_tool(grass, kind):
    usage = grass.run(kind.tool, "--interface-description").stdout
    assert [
        key for key in kind.options if f'<parameter name="{key}"' not in usage
    ] == []
