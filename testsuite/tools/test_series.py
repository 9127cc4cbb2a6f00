"""r.gapfill.series on small archives."""

import json
import os
import re
import signal
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import grass_gapfill
from dev.archives import calendar, register, register_lines, seasons
from dev.landscape import clouds, landscape, stripes
from support.arrays import damage, read_scene
from support.series import TOOL, registered

SIZE = 80


def listing(grass, name):
    columns = "name,start_time,end_time,semantic_label"
    return sorted(
        grass.run("t.rast.list", "-u", input=name, columns=columns).stdout.splitlines()
    )


def test_bases_are_chosen_by_cover_and_likeness(grass):
    """The nearest date is unrelated and the next has the same stripes; a far one
    serves.
    """
    truth, same, far = landscape(SIZE, SIZE, bands=2, dates=3)
    unrelated = landscape(SIZE, SIZE, bands=2, seed=5)[0]
    images = {
        "2010-06-01|2010-06-02": damage(truth, stripes(SIZE, SIZE)),
        "2010-06-09|2010-06-10": unrelated,
        "2010-06-17|2010-06-18": damage(same, stripes(SIZE, SIZE)),
        "2010-06-25|2010-06-26": damage(same, np.arange(SIZE) > 1),
        "2012-06-01|2012-06-02": damage(far, stripes(SIZE, SIZE, shift=16)),
    }
    register(grass, "archive", images.items(), ("nir", "red"))

    where = "start_time < '2010-06-05' or start_time = '2010-06-25 00:00:00'"
    options = {
        "input": "archive",
        "output": "filled",
        "basename": "f",
        "uncertainty": "errors",
    }
    process = grass.run(TOOL, "-a", where=where, format="json", **options)

    filled, skipped = json.loads(process.stdout)["dates"]
    assert filled["bases"] == ["2012-06-01"]
    assert filled["cells_filled"] == stripes(SIZE, SIZE).sum()
    assert skipped["status"] == "skipped"
    assert "2010-06-25 is skipped: it shows 2.5% of the region" in process.stderr
    times = "2010-06-01 00:00:00|2010-06-02 00:00:00"
    assert listing(grass, "filled") == [
        f"f_2010_06_01_{x}|{times}|{x}" for x in ("nir", "red")
    ]
    assert listing(grass, "errors") == [
        f"f_2010_06_01_{x}_se|{times}|{x}" for x in ("nir", "red")
    ]
    assert (
        "archive4nir"
        in grass.figures("r.info", "-e", map="f_2010_06_01_red")["comments"]
    )
    first, *_, last = images.values()
    result = np.array([grass.read_map(name) for name in filled["maps"]])
    errors, by_hand = (
        np.sqrt(np.mean((image - truth)[:, stripes(SIZE, SIZE)] ** 2, axis=1))
        for image in (result, np.rint(grass_gapfill.fill(first, [last])))
    )
    assert errors.mean() < 1.01 * by_hand.mean()
    assert filled["estimated_rmse"] == pytest.approx(errors, rel=0.25)


def test_a_killed_run_resumes(grass):
    """In relative time, without labels, and with the gaps given by a second dataset."""
    truths = landscape(SIZE, SIZE, bands=1, dates=3)
    gaps = [stripes(SIZE, SIZE, shift=10 * number)[None] for number in range(3)]
    times = ("0", "16", "32")
    contaminated = [
        np.where(cells, 254, truth) for cells, truth in zip(gaps, truths, strict=True)
    ]
    register(grass, "archive", zip(times, contaminated, strict=True), unit="days")
    register(grass, "marks", zip(times, gaps, strict=True), unit="days")
    options = {"input": "archive", "output": "filled", "basename": "f", "gaps": "marks"}

    with subprocess.Popen(
        grass.command(TOOL, **options),
        env=grass.env,
        stdout=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        assert process.stdout.readline().startswith(b"0: ")
        os.killpg(process.pid, signal.SIGKILL)
    assert listing(grass, "filled") == ["f_0|0|None|None"]
    written = (grass.path / "cell" / "f_0").stat().st_mtime_ns

    lines = grass.run(TOOL, **options).stdout.splitlines()

    assert lines[0] == "0: kept, finished earlier"
    assert lines[2].startswith(f"32: {gaps[2].sum()} cells filled; bases ")
    assert (grass.path / "cell" / "f_0").stat().st_mtime_ns == written
    assert listing(grass, "filled") == [f"f_{time}|{time}|None|None" for time in times]
    observed = {
        t: damage(x, cells) for t, x, cells in zip(times, truths, gaps, strict=True)
    }
    bases = lines[2].split("bases ")[1].split(";")[0].split(", ")
    expected = grass_gapfill.fill(observed["32"], [observed[time] for time in bases])
    assert_array_equal(grass.read_map("f_32"), np.rint(expected[0]))

    assert "add --overwrite" in grass.fail(TOOL, max_bases=1, **options)
    assert "named twice" in grass.fail(TOOL, **{**options, "output": "archive"})
    assert "<f_0> exists" in grass.fail(TOOL, **{**options, "output": "other"})


def test_real_dates_are_filled_as_well_as_with_bases_picked_by_hand(grass, imagery):
    paths = sorted((imagery / "coleambally-3dates").glob("*.tif"))
    truths = [read_scene(path)[2:5, :200, :200] for path in paths]
    gaps = [stripes(200, 200, width=10, shift=11 * number) for number in range(3)]
    images = [damage(truth, cells) for truth, cells in zip(truths, gaps, strict=True)]
    register(grass, "archive", zip((p.stem for p in paths), images, strict=True), "abc")
    options = {
        "output": "filled",
        "basename": "f",
        "where": "start_time < '2001-10-10'",
    }

    report = json.loads(
        grass.run(TOOL, "-a", input="archive", format="json", **options).stdout
    )

    def error(result):
        return np.sqrt(np.nanmean((result - truths[0])[:, gaps[0]] ** 2))

    choices = [images[1:2], images[2:], images[1:]]
    best = min(error(grass_gapfill.fill(images[0], bases)) for bases in choices)
    assert (
        error(np.array([grass.read_map(m) for m in report["dates"][0]["maps"]]))
        < 1.001 * best
    )


def report(grass, *flags, **options):
    process = grass.run(
        TOOL, *flags, input="archive", output="f", format="json", **options
    )
    return json.loads(process.stdout)["dates"], process.stderr


def rmse(result, truth):
    return np.sqrt(np.mean((result - truth) ** 2))


def test_regular_times_with_all_extra_outputs(grass, tmp_path):
    """Day 48 has a missed cloud, day 96 is empty, and no date falls on day 144."""
    days = [day for day in range(0, 240, 16) if day != 144]
    truths = dict(
        zip(range(0, 240, 16), seasons(48, 48, range(0, 240, 16)), strict=True)
    )
    images = {
        day: damage(truths[day], stripes(48, 48, shift=day * 0.7)) for day in days
    }
    images[48][:, 20:32, 20:32] += 90
    images[96][:] = np.nan
    times = [f"{date} 10:30:00" for date in calendar(days)]
    register(grass, "archive", zip(times, images.values(), strict=True), ("nir", "red"))
    extras = {
        "uncertainty": "se",
        "source": "origin",
        "suspect": "odd",
        "plot": tmp_path / "p.svg",
    }

    dates, _ = report(grass, "-r", step="48 days", coordinates=(780, 660), **extras)

    steps = calendar(range(0, 240, 48))
    assert [date["date"] for date in dates] == steps
    assert [date["status"] == "interpolated" for date in dates] == [0, 0, 1, 1, 0]
    for name, count in (("f", 2), ("se", 2), ("origin", 1), ("odd", 1)):
        assert [start for start, _ in registered(grass, name)] == sorted(steps * count)
    results = {48 * n: grass.read_map(date["maps"][0]) for n, date in enumerate(dates)}
    observed = np.isfinite(images[192][0])
    assert_array_equal(results[192][observed], images[192][0, observed])

    for day, date in ((96, dates[2]), (144, dates[3])):
        name, truth = date["maps"][0], truths[day][0]
        linear = (truths[day - 16][0] + truths[day + 16][0]) / 2
        assert rmse(results[day], truth) < 1.2 * rmse(linear, truth)
        assert (
            np.mean(abs(results[day] - truth) < 1.96 * grass.read_map(f"{name}_se"))
            > 0.85
        )
        assert (
            "Interpolated in time"
            in grass.figures("r.info", "-e", map=name)["comments"]
        )
    assert grass.run("r.stats", "-l", input="f_2010_05_25_source").stdout == (
        "6 interpolated in time\n"
    )

    cloud = np.isfinite(images[48][0]) & (images[48][0] != truths[48][0])
    suspect = grass.read_map("f_2010_02_18_suspect")
    assert (suspect[cloud] == 3).all()
    assert (suspect == 3).sum() < 1.5 * cloud.sum()
    assert (grass.read_map("f_2010_02_18_source")[cloud] == 4).all()
    assert "3\tcloud" in grass.run("r.category", map="f_2010_02_18_suspect").stdout
    assert rmse(results[48][cloud], truths[48][0, cloud]) < 4
    assert dates[1]["cells_suspect"] == (suspect > 0).sum()
    picture = (tmp_path / "p.svg").read_text()
    assert "nir at 780, 660" in picture
    # Two bands, and the legend.
    assert len(re.findall("<use [^>]*stroke: #d55e00", picture)) == 3


def test_quality_bands_are_masks_and_tiles_of_a_pass_one_date(grass):
    """The last pass has two tiles, and a cloud in the corner.

    No date has the last columns.
    """
    truths, lines = list(seasons(48, 48, (0, 10, 20), bands=1)), []
    column = np.arange(48) + np.zeros((48, 1))
    contaminated = [
        clouds(48, 48, share=0.1, seed=1),
        stripes(48, 48),
        (column + column.T) < 20,
    ]
    for number, (truth, cloud) in enumerate(zip(truths, contaminated, strict=True)):
        grass.write_map(
            f"b{number}", np.where(column < 40, np.where(cloud, 250, truth[0]), np.nan)
        )
        grass.write_map(f"q{number}", np.where(column < 40, np.where(cloud, 9, 4), 0))
    for name, time, edge in (
        ("west", "10:00:00", {"e": 750}),
        ("east", "10:00:20", {"w": 600}),
    ):
        grass.run("g.region", raster="b2", **edge)
        grass.run("r.mapcalc", expression=f"b{name} = b2; q{name} = q2")
        lines += [
            f"b{name}|2020-01-21 {time}|S2_4",
            f"q{name}|2020-01-21 {time}|S2_SCL",
        ]
    for n in (0, 1):
        lines += [
            f"b{n}|2020-01-{n}1 10:00:00|S2_4",
            f"q{n}|2020-01-{n}1 10:00:00|S2_SCL",
        ]
    grass.run("g.region", raster="b0")
    register_lines(grass, "archive", lines)

    dates, _ = report(grass)

    assert [len(date["maps"]) for date in dates] == [1, 1, 1]
    result, inside = grass.read_map("f_2020_01_21T10_00_00_S2_4"), column < 40
    assert_array_equal(
        result[inside & ~contaminated[2]], truths[2][0, inside & ~contaminated[2]]
    )
    assert rmse(result[contaminated[2]], truths[2][0, contaminated[2]]) < 6
    assert dates[2]["cells_null"]["outside_footprint"] == np.isnan(result).sum()
    assert (
        dates[2]["cells_filled"] + np.isnan(result).sum()
        == (contaminated[2] | ~inside).sum()
    )


def test_gap_maps_match_by_day_and_a_date_without_one_is_named(grass):
    days, cloud = calendar((0, 10, 20)), clouds(40, 40)
    images = zip(
        (f"{day} 10:16:43" for day in days), seasons(40, 40, (0, 10, 20)), strict=True
    )
    register(grass, "archive", images, "ab")
    register(grass, "marks", [(days[1], cloud[None])])

    dates, messages = report(grass, gaps="marks")

    assert [date["cells_filled"] for date in dates] == [0, cloud.sum(), 0]
    assert "gaps= has no map for 2 of the 3 dates" in messages


def test_options_past_their_limits_are_refused(grass, tmp_path):
    days = (0, 10, 20)
    register(
        grass, "archive", zip(calendar(days), seasons(20, 20, days), strict=True), "ab"
    )
    mistakes = {
        "0-12": {"max_bases": 13},
        "more than 100000 times": {"step": "10 seconds"},
        "1 to 6 pairs": {"plot": tmp_path / "p.png", "coordinates": [15] * 14},
    }
    for message, options in mistakes.items():
        process = grass.attempt(TOOL, input="archive", output="f", **options)
        assert process.returncode == 1
        assert message in process.stderr
    assert all(name.startswith("archive") for name in grass.names())


def test_an_archive_that_mixes_offsets(grass):
    """As Sentinel-2's, whose later values are 1000 higher. Day 32 is empty."""
    days = range(0, 112, 16)
    truths = [10 * truth[0] for truth in seasons(40, 40, days, bands=1)]
    gaps = [stripes(40, 40, shift=day * 0.7) | (day == 32) for day in days]
    offsets = [0, 0, 0, 1000, 1000, 1000, 1000]
    images = [
        damage(t[None] + o, g) for t, o, g in zip(truths, offsets, gaps, strict=True)
    ]
    register(grass, "archive", zip(calendar(days), images, strict=True))
    deliveries = {
        o: f"type=UInt16 fill=0 scale=0.0001 offset={-o / 1e4:g}" for o in {*offsets}
    }
    for number, offset in enumerate(offsets):
        grass.run("r.support", map=f"archive{number}", description=deliveries[offset])

    for options, due in (({}, offsets), ({"step": "16 days"}, [1000] * 7)):
        dates, _ = report(grass, "-e", "--overwrite", **options)
        for date, truth, cells, offset in zip(dates, truths, gaps, due, strict=True):
            result = grass.read_map(date["maps"][0]) - offset
            info = grass.figures("r.info", "-ge", map=date["maps"][0])
            assert (info["datatype"], info["description"]) == (
                "CELL",
                deliveries[offset],
            )
            assert_array_equal(result[~cells], truth[~cells])
            assert rmse(result[cells], truth[cells]) < 50


def test_a_band_that_is_empty_on_one_date_is_filled_with_e(grass):
    days = range(0, 96, 16)
    truths = np.array(list(seasons(40, 40, days, bands=3)))
    images = np.array(
        [damage(x, stripes(40, 40, shift=9 * n)) for n, x in enumerate(truths)]
    )
    images[2, 1] = np.nan
    register(grass, "archive", zip(calendar(days), images, strict=True), "abc")

    dates, messages = report(grass)
    assert dates[2]["estimated_rmse"][1] is None
    assert "-e fills those that other dates have" in " ".join(messages.split())

    dates, _ = report(grass, "-e")
    assert [date["status"] for date in dates] == [
        "kept",
        "kept",
        "filled",
        "kept",
        "kept",
        "kept",
    ]
    error = rmse(grass.read_map(dates[2]["maps"][1]), truths[2, 1])
    assert error < 4
    assert error / 3 < dates[2]["estimated_rmse"][1] < 3 * error


def test_listed_times_are_added_to_and_agree_with_steps(grass):
    days = range(0, 64, 16)
    register(
        grass,
        "archive",
        zip(calendar(days), seasons(20, 20, days, bands=1), strict=True),
    )
    report(grass, at="2010-01-20")
    dates, _ = report(grass, at=["2010-01-20", "2010-01-17"])
    assert [(x["date"], x["status"]) for x in dates] == [
        ("2010-01-17", "filled"),
        ("2010-01-20", "kept"),
    ]
    grass.run(TOOL, input="archive", output="g", step="10 days", start="2010-01-10")
    assert registered(grass, "g")[0][0] == "2010-01-10"
    assert_array_equal(grass.read_map("g_2010_01_20"), grass.read_map("f_2010_01_20"))
