"""No output is, holds or lies in an input, and nothing of the user's is deleted."""

import json
import shutil

import pytest
import rasterio.shutil
import xarray as xr
from numpy.testing import assert_array_equal

from grass_gapfill import summarize
from support.command import attempt, cells, contents, gapfill, refusal, summary
from support.sources import DAYS, NORTH, TRUTH, WEST, as_dataset, write, write_dated

pytestmark = pytest.mark.filterwarnings("ignore:.*[Cc]onsolidated metadata")
POINT = {"type": "Point", "coordinates": [WEST + 99, NORTH - 99]}
PLACE = f"--coordinates {WEST + 99},{NORTH - 99}"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder, cube = tmp_path_factory.mktemp("model"), as_dataset()
    write_dated(folder / "e", form="s2_{1}.tif")
    for name in ("out", "r.nc", "r.zarr"):
        gapfill("series", folder / "e", folder / name, "--uncertainty")
    for name in ("a.nc", "g.nc"):
        cube.to_netcdf(folder / name)
    cube.to_zarr(folder / "raw.zarr")
    shutil.copytree(folder / "r.zarr", folder / "u.zarr")
    write_dated(folder / "u.zarr/raw")
    (folder / "parts").mkdir()
    cube.isel(time=[0, 1]).to_netcdf(folder / "parts/a.nc")
    cube.isel(time=[2]).to_netcdf(folder / "parts/b.nc")
    lines = (f"e/s2_{day.replace('-', '_')}.tif,{day}\n" for day in DAYS)
    (folder / "l.csv").write_text("".join(lines))
    crs = {"type": "name", "properties": {"name": "EPSG:32633"}}
    zones = {"type": "Feature", "crs": crs, "geometry": POINT, "properties": {}}
    (folder / "z.json").write_text(json.dumps(zones))
    return folder


@pytest.fixture
def folder(model, tmp_path):
    folder = shutil.copytree(model, tmp_path / "copy")
    (folder / "link").symlink_to("e")
    (folder / "soft.nc").symlink_to("a.nc")
    (folder / "hard.nc").hardlink_to(folder / "a.nc")
    (folder / "list.png").symlink_to("l.csv")
    (folder / "r.csv").symlink_to("r.nc")
    rasterio.shutil.copy(folder / "e/s2_2020_06_01.tif", folder / "a.vrt", "VRT")
    return folder


def at(folder, command):
    """The words of a command, in which ./ stands for the folder."""
    return [word.replace("./", f"{folder}/") for word in command.split()]


@pytest.mark.parametrize(
    ("command", "fault"),
    [
        ("series ./u.zarr/raw ./u.zarr", "holds the input"),
        ("series ./e ./e --basename s2", "is an input"),
        ("series ./link ./e --basename s2", "is an input"),
        ("series ./l.csv ./link --basename s2", "is an input"),
        ("series ./parts ./parts/b.nc", "is an input"),
        ("series ./a.nc ./g.nc --guide ./g.nc", "is an input"),
        ("series ./a.nc ./soft.nc", "is an input"),
        ("series ./a.nc ./hard.nc", "is an input"),
        ("series ./raw.zarr ./raw.zarr/results", "lies in the input"),
        ("series ./out ./out/again", "lies in the input"),
        (f"series ./l.csv ./new --plot ./list.png {PLACE}", "is an input"),
        ("summary ./r.nc ./r.csv", "is an input"),
        ("summary ./out ./z.json --zones ./z.json", "is an input"),
        ("summary ./out ./out/.filled.json", "is an input"),
        ("summary ./r.zarr --maps ./r.zarr/maps", "lies in the input"),
        ("validate ./l.csv --report ./l.csv", "is an input"),
        ("validate ./l.csv --report ./e/s2_2020_06_01.tif", "is an input"),
        ("scene ./a.vrt ./e/s2_2020_06_01.tif", "is an input"),
        ("series ./e ./raw.zarr", "was not made by r.gapfill"),
        ("series ./e ./u.zarr", "would delete"),
        ("summary ./r.nc ./r.nc", "would be written as CSV"),
        ("summary ./out ./table.xlsx", "would be written as CSV"),
    ],
)
def test_it_is_refused_with_or_without_overwrite(folder, command, fault):
    before = contents(folder)
    for flags in ([], ["--overwrite"]):
        line = refusal(*at(folder, command), *flags)
        assert fault in line
        assert "--overwrite" not in line
    assert contents(folder) == before


def test_a_cube_gives_way_until_the_user_adds_to_it(folder):
    command = at(folder, "series ./e ./r.zarr --overwrite --bands red")
    gapfill(*command)
    cube = xr.open_zarr(folder / "r.zarr")
    assert list(cube) == ["red"]
    cube.assign(mine=cube.red + 1)[["mine"]].assign_attrs(cube.attrs).to_zarr(
        folder / "r.zarr", mode="a", zarr_format=2
    )
    refusal(*command)
    assert "mine" in xr.open_zarr(folder / "r.zarr")


@pytest.mark.parametrize(
    "command",
    [
        "./e ./e",
        "./e ./e/out",
        "./e ./e/out.nc",
        "./parts ./parts/out.zarr",
        "./parts ./parts",
    ],
)
def test_results_may_lie_in_the_folder_of_the_input(folder, command):
    given, results = at(folder, command)
    before, expected = contents(folder), summary(folder / "out", "--index", "ndvi")
    for flags in ([], ["--overwrite"]):
        process = gapfill("series", given, results, "--uncertainty", *flags)
        assert "warning" not in process.stderr
        rows = summary(results, "--index", "ndvi")
        means = [[row["mean"] for row in table] for table in (rows, expected)]
        assert means[0] == pytest.approx(means[1], abs=1e-4)
    assert before.items() <= contents(folder).items()


def test_composites_may_lie_beside_the_results(folder):
    command = at(folder, "./out --maps ./out --overwrite")
    assert summary(*command) == summary(*command)
    assert len(summarize(folder / "out")) == 2 * len(DAYS)
    process = attempt(*at(folder, "series ./out ./again --json"))
    assert len(json.loads(process.stdout)["products"]) == len(DAYS)


def test_the_tools_spare_the_files_of_linked_maps(utm, folder):
    inner, picture = folder / "r.zarr/red/mine.tif", folder / "mine.png"
    for name, path in {"inner": inner, "picture": picture}.items():
        write(path, TRUTH[0, 0])
        utm.run("r.external", input=path, output=name)
    utm.run("g.region", raster="inner")
    utm.run("t.create", output="both", title="both", description="both")
    times = {"start": DAYS[0], "increment": "9 days"}
    utm.run("t.register", input="both", maps="inner,picture", **times)
    utm.run("r.gapfill.series", input="both", output="filled", uncertainty="errors")
    utm.run("v.external", input=folder / "z.json", output="zones")
    place = {"coordinates": POINT["coordinates"]}
    jobs = [
        ("export", {"input": "both", "output": folder / "r.zarr"}),
        ("series", {"input": "both", "output": "new", "plot": picture, **place}),
        ("score", {"input": "inner", "reference": "picture", "plot": picture}),
        ("compare", {"input": "picture", "report": picture}),
        ("compare", {"strds": "both", "report": picture}),
        ("summary", {"input": "filled", "zones": "picture", "plot": picture}),
        ("summary", {"input": "filled", "vector": "zones", "file": folder / "z.json"}),
    ]
    before = contents(folder)
    for tool, options in jobs:
        process = utm.attempt(f"r.gapfill.{tool}", "--overwrite", **options)
        assert "input" in process.stderr
        assert "give the output another name" in process.stderr
    options = {"input": "filled", "output": folder / "u.zarr"}
    assert "would delete" in utm.fail("r.gapfill.export", "--overwrite", **options)
    assert contents(folder) == before
    assert_array_equal(cells(inner), TRUTH[0, :1])
