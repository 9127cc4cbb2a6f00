"""Every band is kept apart, and keeps its name wherever the format can hold it."""

import json
import re

import pytest
import rasterio
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from grass_gapfill import fill_series, summarize
from grass_gapfill.core.labels import labels_for
from support.command import gapfill, summary
from support.sources import CLOUDS, DAYS, TRUTH, as_dataset, write, write_dated

NAMES = "красный", "ближний", "红", "近红外", "B8-a", "B8_a", "température", "x 1"
VALUES = {name: TRUTH[:, n % 2] + n // 2 for n, name in enumerate(NAMES)}


def assert_files(folder):
    for number, day in enumerate(DAYS):
        with rasterio.open(folder / f"filled_{day.replace('-', '_')}.tif") as file:
            assert sorted(file.descriptions) == sorted(NAMES)
            for name, band in zip(file.descriptions, file.read(), strict=True):
                clear = ~CLOUDS[number]
                assert_array_equal(band[clear], VALUES[name][number, clear])


def assert_rows(rows, names=NAMES):
    means = {row["quantity"]: row["mean"] for row in rows if row["time"] == DAYS[0]}
    assert means == pytest.approx({k: VALUES[k][0].mean() for k in names}, rel=0.01)


@given(st.lists(st.text("aAé_- 8яю红\u0301", max_size=3)))
def test_labels_are_plain_and_distinct(names):
    labels = labels_for(names)
    assert len(set(labels.values())) == len(set(names))
    assert all(re.fullmatch(r"\w+", label, re.ASCII) for label in labels.values())


@pytest.mark.parametrize("source", ["cube", "stacks", "files"])
def test_into_a_folder(tmp_path, source):
    (given := tmp_path / "in").mkdir()
    if source == "cube":
        as_dataset(NAMES).to_netcdf(given / "a.nc")
    elif source == "stacks":
        write_dated(given, NAMES)
    for name in NAMES if source == "files" else ():
        for day, band, cloudy in zip(DAYS, VALUES[name], CLOUDS, strict=True):
            write(given / f"{day}_{name}.tif", band * ~cloudy, nodata=0)
    gapfill("series", given, tmp_path / "out", "--uncertainty")
    if source == "files":
        rows = summary(tmp_path / "out")
        assert_rows(
            [{**x, "quantity": x["quantity"].replace("x_1", "x 1")} for x in rows]
        )
    else:
        assert_files(tmp_path / "out")
        assert_rows(summary(tmp_path / "out"))


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_into_a_cube(tmp_path, name):
    write_dated(tmp_path / "in", NAMES)
    gapfill("series", tmp_path / "in", tmp_path / name, "--uncertainty")
    with xr.open_dataset(tmp_path / name) as cube:
        for band, values in VALUES.items():
            variable = cube[band.replace(" ", "_")]
            assert variable.long_name == band
            assert_array_equal(variable.values[~CLOUDS], values[~CLOUDS])
    assert_rows(summary(tmp_path / name))
    exact = summarize(
        tmp_path / name, index=["B8-a", "B8_a"], expression="разница = 近红外 - 红"
    )
    means = [row["mean"] for row in exact[:3]]
    assert means[2] == pytest.approx(means[1] - means[0], rel=0.02)


def test_bands_are_chosen_by_their_names(tmp_path):
    write_dated(tmp_path / "in", NAMES)
    bands = "--bands", "ближний,B8-a,x_1"
    gapfill("series", tmp_path / "in", tmp_path / "out", "--uncertainty", *bands)
    assert_rows(summary(tmp_path / "out"), ["ближний", "B8-a", "x 1"])


def test_through_grass(utm, tmp_path):
    utm.run(
        "r.gapfill.import", input=write_dated(tmp_path / "in", NAMES), output="scenes"
    )
    assert {"scenes_2020_06_01.temperature", "scenes_2020_06_01.B8_a"} < utm.names()
    utm.run("g.region", region="scenes")
    utm.run("r.gapfill.series", input="scenes", output="filled", uncertainty="errors")
    utm.run("r.gapfill.export", input="filled", output=tmp_path / "out")
    assert_files(tmp_path / "out")
    options = {"input": "filled", "output": "means", "format": "json"}
    process = utm.run("r.gapfill.summary", **options, where="start_time < '2020-06-10'")
    assert_rows(json.loads(process.stdout)["rows"])


def test_in_python():
    cube = as_dataset(NAMES)
    assert tuple(fill_series(cube)) == NAMES
    assert_rows(summarize(cube))
