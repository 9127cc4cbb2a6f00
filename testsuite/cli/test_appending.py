"""`gapfill series --append`."""

import json
import os
import shutil

import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st

from dev.archives import calendar, seasons
from dev.landscape import clouds
from dev.products import CLEAR, CLOUD, Site, landsat
from grass_gapfill.series.monitoring import PREDICTORS, predictors, settled_day
from support.command import attempt, cells, contents, gapfill, refusal, summary

DAYS = range(0, 16 * 12, 16)
NAMES = [day.replace("-", "") for day in calendar(DAYS)]
TRUTHS = [100 * truth + 7000 for truth in seasons(40, 40, DAYS)]
OPTIONS = "--bands", "blue,green", "--buffer", "0", "--uncertainty"


def cloudy(number):
    return clouds(40, 40, share=0.15, seed=number)


def download(folder, number, *, overcast=False, gain=0, **site):
    hidden = cloudy(number) | overcast
    image = np.where(hidden, 40_000, TRUTHS[number] + gain)
    return landsat(folder, NAMES[number], image, np.where(hidden, CLOUD, CLEAR), **site)


class Monitor:
    def __init__(self, folder):
        self.folder, self.input, self.output = folder, folder / "in", folder / "out"
        self.words = "series", self.input, self.output, *OPTIONS

    def run(self, *options):
        """The dates of the JSON, and the number of products that were decoded."""
        figures = json.loads(gapfill(*self.words, *options, "--json").stdout)
        read = sum(each["status"] == "imported" for each in figures["products"])
        return figures["dates"], read

    def append(self, *options):
        return self.run("--append", *options)

    def image(self, number):
        return (
            self.output
            / f"filled_{calendar(DAYS)[number].replace('-', '_')}T09_41_07.tif"
        )

    def images(self):
        return {path.name: path.read_bytes() for path in self.output.glob("*.tif")}

    def marked(self):
        """The numbers of the results that say that they are provisional."""
        there = (number for number in range(len(DAYS)) if self.image(number).exists())
        return [n for n in there if "Provisional" in history(self.image(n))]

    def edit_manifest(self, edit):
        file = self.output / ".filled.json"
        file.write_text(json.dumps(edit(json.loads(file.read_text()))))


def history(path):
    with rasterio.open(path) as file:
        return file.tags()["GAPFILL_HISTORY"].splitlines()


def having(dates, key):
    return [number for number, date in enumerate(dates) if date.get(key)]


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    monitor = Monitor(tmp_path_factory.mktemp("monitor"))
    for number in range(10):
        download(monitor.input, number)
    monitor.append()
    return monitor


@pytest.fixture
def monitor(begun, tmp_path):
    shutil.copytree(begun.folder, tmp_path, dirs_exist_ok=True)
    return Monitor(tmp_path)


def test_a_new_date_revises_the_provisional_results_alone(monitor):
    before, marked = monitor.images(), monitor.marked()
    old = {number: cells(monitor.image(number)).astype(float) for number in marked}
    assert marked == list(range(marked[0], 10))
    assert DAYS[9] - DAYS[marked[0]] < 90

    download(monitor.input, 10)
    dates, _ = monitor.append()

    assert having(dates, "revised") == marked
    assert having(dates, "provisional") == monitor.marked() == [*marked[1:], 10]
    rewritten = {x for x, held in before.items() if held != monitor.images()[x]}
    assert {x[:26] for x in rewritten} == {monitor.image(x).stem for x in marked}
    for number in marked:
        moved = cells(monitor.image(number)) - old[number]
        moved, told = moved[:, moved.any(axis=0)], dates[number]["revised"]
        assert told["cells"] == moved.shape[1] > 0
        assert told["rms"] == pytest.approx(np.sqrt(np.mean(moved**2, axis=1)))
        assert told["largest"] == abs(moved).max(axis=1).tolist()
    errors = (cells(monitor.image(10)) - TRUTHS[10])[:, cloudy(10)]
    assert np.sqrt(np.mean(errors**2)) < 0.2 * TRUTHS[10].std()
    items = sorted(monitor.output.glob("stac/*.json"))
    properties = [json.loads(item.read_text())["properties"] for item in items]
    assert having(properties, "gapfill:provisional") == monitor.marked()
    assert len({row["time"] for row in summary(monitor.output)}) == 11


def test_nothing_new_decodes_nothing_and_an_overcast_date_only_itself(monitor):
    before = monitor.images()
    dates, read = monitor.append()
    assert ({date["status"] for date in dates}, read) == ({"kept"}, 0)
    assert having(dates, "provisional") == monitor.marked()

    download(monitor.input, 10, overcast=True)
    for decoded in (1, 0):
        dates, read = monitor.append()
        assert (dates[10]["status"], read) == ("skipped", decoded)
    assert monitor.images() == before


def test_a_file_that_was_only_touched_is_read_once(monitor):
    before = monitor.images()
    os.utime(next(monitor.input.glob(f"*{NAMES[2]}*/*B1.TIF")), (0, 0))
    assert [monitor.append()[1] for _ in range(2)] == [1, 0]
    assert monitor.images() == before


def test_a_changed_old_input_is_named_with_the_remedy(monitor):
    before = contents(monitor.output)
    download(monitor.input, 2, gain=300)
    line = refusal(*monitor.words, "--append")
    assert f"the input of {calendar(DAYS)[2]}" in line
    assert f"remove {monitor.image(2)}" in line
    assert contents(monitor.output) == before

    monitor.image(2).unlink()
    monitor.append()
    clear = ~cloudy(2)
    assert (cells(monitor.image(2))[:, clear] == TRUTHS[2][:, clear] + 300).all()
    assert monitor.image(1).read_bytes() == before[monitor.image(1)]


def test_a_changed_recent_input_is_taken_in(monitor):
    download(monitor.input, 9, gain=300)
    dates, _ = monitor.append()
    assert dates[9]["revised"]["rms"] == pytest.approx([300, 300], rel=0.1)


def test_the_results_of_removed_inputs_and_the_grid_stay(monitor):
    before = monitor.images()
    shutil.rmtree(next(monitor.input.glob(f"*{NAMES[0]}*")))
    download(monitor.input, 10, site=Site(west=600_030))
    process = gapfill(*monitor.words, "--append")
    assert (
        f"lacks 1 dates that {monitor.output}/filled_* was made from (2010-01-01"
        in process.stderr
    )
    assert monitor.image(0).read_bytes() == before[monitor.image(0).name]
    assert "keeps its grid" in process.stderr
    assert cells(monitor.image(10)).shape == (2, 40, 40)
    assert len({row["time"] for row in summary(monitor.output)}) == 11


@pytest.mark.parametrize("version", [4, 5])
def test_a_plain_run_is_appended_to(begun, monitor, version):
    monitor.run("--overwrite")
    assert monitor.marked() == []
    if version == 4:
        newer = "skipped", "seen", "revision", "settled", "notes"
        monitor.edit_manifest(
            lambda x: {k: x[k] for k in x if k not in newer} | {"version": 4}
        )
        for path in monitor.output.glob("*_suspect.tif"):
            path.unlink()
    dates, read = monitor.append()
    assert {date["status"] for date in dates} == {"kept"}
    assert read == (10 if version == 4 else 0)

    download(monitor.input, 10)
    dates, _ = monitor.append()
    assert having(dates, "revised") == begun.marked()
    assert having(dates, "cells_filled") == [*begun.marked(), 10]


def test_a_run_that_was_cut_off_is_finished_by_the_next(begun, monitor):
    """It had written one result, and of the next only the image."""
    download(monitor.input, 10)
    monitor.append()
    whole, (_first, second, *others) = monitor.images(), begun.marked()
    for number in (second, *others):
        for path in begun.output.glob(f"{monitor.image(number).stem}*"):
            if path.name != monitor.image(second).name:
                shutil.copy(path, monitor.output)
    for path in monitor.output.glob(f"{monitor.image(10).stem}*"):
        path.unlink()
    monitor.edit_manifest(lambda manifest: manifest | {"finished": False})

    dates, _ = monitor.append()

    assert having(dates, "cells_filled") == [second, *others, 10]
    assert monitor.images() == whole


def test_steps_go_on_from_the_first(monitor):
    steps = "--step", "20 days"
    monitor.run(*steps, "--overwrite")
    shutil.rmtree(next(monitor.input.glob(f"*{NAMES[0]}*")))
    download(monitor.input, 10)
    dates, _ = monitor.append(*steps)
    assert [x["date"][:10] for x in dates] == calendar(range(0, DAYS[10] + 1, 20))
    assert [x["status"] for x in dates[:4]] == ["kept"] * 4
    assert dates[-1]["provisional"]


def test_a_plain_run_makes_an_appended_series_whole_again(monitor):
    download(monitor.input, 10)
    monitor.append()
    assert "was appended to" in gapfill(*monitor.words).stderr
    assert monitor.marked() == []


def test_what_cannot_be_appended_is_refused(monitor):
    before = contents(monitor.output)
    assert "(keep)" in refusal(*monitor.words, "--append", "--keep", "--overwrite")
    cube = attempt("series", monitor.input, monitor.folder / "a.nc", "--append")
    assert "needs a folder" in cube.stderr
    assert contents(monitor.output) == before


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.floats(0.5, 200), st.floats(0.05, 1)), min_size=1))
def test_the_rules_of_any_archive(dates):
    steps, shares = np.array(dates).T
    days = np.cumsum(steps)
    assert days[-1] - 90 <= settled_day(days, shares) < days[-1]
    chosen = predictors(days, shares, [days[0]], [0])
    assert 0 in chosen
    assert len(chosen) == min(len(days), PREDICTORS + 1)
