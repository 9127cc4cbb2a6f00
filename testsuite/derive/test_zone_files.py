"""The zones of vector files: each keeps its own name and its own cells."""

import csv
import json
import subprocess

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from rasterio import warp

from grass_gapfill import InputError, summarize
from grass_gapfill.core.extent import Extent
from grass_gapfill.core.window import Window
from grass_gapfill.derive import zones as zones_module
from grass_gapfill.derive.rows import COLUMNS, as_csv
from grass_gapfill.derive.zones import Georeference, Zones
from grass_gapfill.io import vectors
from support.command import ENV, gapfill, refusal, summary, words
from support.mapset import new_project
from support.sources import DAYS, NORTH, TRUTH, WEST, as_dataset, write_dated

FIRST = "--index", "red", "--dates", DAYS[0]
MEANS = [TRUTH[0, 0, :, 8 * n : 8 * n + 8].mean() for n in range(4)]
CRS = {"type": "name", "properties": {"name": "EPSG:32633"}}
ASCII = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
DATABASES = {
    "dbf": "$GISDBASE/$LOCATION_NAME/$MAPSET/dbf/",
    "sqlite": "$GISDBASE/$LOCATION_NAME/$MAPSET/sqlite/sqlite.db",
}
LONG = 12345678901234567


def strip(number):
    """Eight columns."""
    west = WEST + 240 * number
    return shapely.geometry.mapping(shapely.box(west, NORTH - 720, west + 240, NORTH))


def geojson(path, names, shapes=None, crs=CRS):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape}
        for name, shape in zip(names, shapes or map(strip, range(4)), strict=False)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps({**collection, "crs": crs} if crs else collection))
    return path


def assert_zones(rows, names):
    assert [row["zone"] for row in rows] == names
    assert [row["cells"] for row in rows] == [24 * 8] * len(names)
    assert [row["mean"] for row in rows] == pytest.approx(MEANS[: len(names)], rel=0.01)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zones")
    gapfill("series", write_dated(folder / "in"), folder / "out", "--uncertainty")
    return folder / "out"


NAMES = [
    (["2", None, "c"], ["2", "unnamed 2", "c"]),
    (["", " ", "", "d"], ["1", "2", "3", "d"]),
    ([10, None, 30], ["10", "2", "30"]),
    ([LONG, LONG + 1, None], [str(LONG), str(LONG + 1), "3"]),
]


@pytest.mark.parametrize(("given", "names"), NAMES)
def test_no_two_features_merge(results, tmp_path, given, names):
    file = geojson(tmp_path / "z.geojson", given)
    assert_zones(summary(results, *FIRST, "--zones", file), names)


@pytest.fixture(scope="module")
def filled(grass_env, results, tmp_path_factory):
    """In a database whose path is ASCII."""
    utm = new_project(grass_env, tmp_path_factory.mktemp("plain"), "EPSG:32633")
    utm.run("r.gapfill.import", input=results.with_name("in"), output="scenes")
    utm.run("g.region", region="scenes")
    first = {"where": "start_time < '2020-06-10' AND semantic_label = 'red'"}
    utm.run(
        "r.gapfill.series", input="scenes", output="filled", uncertainty="se", **first
    )
    return utm


@pytest.mark.parametrize("driver", ["dbf", "sqlite"])
def test_nor_in_grass(filled, tmp_path, driver):
    filled.run("db.connect", driver=driver, database=DATABASES[driver])
    for values, names in (NAMES[0], NAMES[2 if driver == "dbf" else 3]):
        file = geojson(tmp_path / "z.geojson", values)
        filled.run("v.in.ogr", "--overwrite", input=file, output="zones")
        options = {"vector": "zones", "column": "name", "format": "json"}
        process = filled.run("r.gapfill.summary", input="filled", **options)
        rows = json.loads(process.stdout)["rows"]
        assert_zones(sorted(rows, key=lambda row: names.index(row["zone"])), names)


def test_an_accent_in_an_ascii_locale_of_grass(filled, tmp_path):
    beyond = [shapely.geometry.mapping(shapely.Point(0, 0))]
    file = geojson(tmp_path / "z.geojson", ["Forêt"], beyond)
    filled.run("v.in.ogr", input=file, output="beyond")
    command = filled.command("r.gapfill.summary", input="filled", vector="beyond")
    env = {**filled.env, **ASCII}
    assert (
        "Forêt," in subprocess.check_output([*command, "column=name"], env=env).decode()
    )


def test_long_whole_numbers_in_an_array_stay_apart():
    numbers = np.broadcast_to(LONG + np.arange(32) // 8, (24, 32))
    rows = summarize(as_dataset(), index="red", zones=numbers, dates=DAYS[0])
    assert_zones(rows, [str(LONG + n) for n in range(4)])


def test_every_folder_of_a_kml(results, tmp_path):
    def placemark(name, number):
        (ring,) = warp.transform_geom("EPSG:32633", "EPSG:4326", strip(number))[
            "coordinates"
        ]
        points = " ".join(f"{x},{y}" for x, y in ring)
        return (
            f"<Placemark><name>{name}</name><Polygon><outerBoundaryIs><LinearRing>"
            f"<coordinates>{points}</coordinates>"
            "</LinearRing></outerBoundaryIs></Polygon></Placemark>"
        )

    (file := tmp_path / "z.kml").write_text(
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>'
        f"<Folder><name>A</name>{placemark('a', 0)}{placemark('both', 1)}</Folder>"
        f"<Folder><name>B</name>{placemark('both', 2)}{placemark('d', 3)}</Folder>"
        "</Document></kml>"
    )
    assert_zones(
        summary(results, *FIRST, "--zones", file), ["a", "A/both", "B/both", "d"]
    )
    assert len(vectors.read_area(file, "EPSG:32633", tmp_path)) == 4


def test_names_stay_text_in_a_table_in_any_locale(results, tmp_path):
    names = ["x\r=2+2", "y;=2+2", 'Forêt "du" nord', "\n=2+2"]
    command = (
        "summary",
        results,
        *FIRST,
        "--zones",
        geojson(tmp_path / "z.geojson", names),
    )
    env = {**ENV, **ASCII}
    text = subprocess.check_output(words(*command), env=env).decode()
    for mark in ",;":
        lines = text.replace('",', f'"{mark}').splitlines(keepends=True)
        found = [row[0] for row in csv.reader(lines, delimiter=mark)]
        assert found[1:] == [*names[:3], "'\n=2+2"]


def test_an_open_ring_is_closed(results, tmp_path):
    shape = {"type": "Polygon", "coordinates": [strip(0)["coordinates"][0][:-1]]}
    file = geojson(tmp_path / "z.geojson", ["a"], [shape])
    assert_zones(summary(results, *FIRST, "--zones", file), ["a"])


def test_projected_numbers_without_their_system_name_the_file(results, tmp_path):
    file = geojson(tmp_path / "z.geojson", ["a"], crs=None)
    assert f"{file} has no coordinate system" in refusal(
        "summary", results, "--zones", file
    )
    line = refusal("series", results.with_name("in"), tmp_path / "out", "--area", file)
    assert f"{file} has no coordinate system" in line


def test_too_many_are_refused_before_their_shapes_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr(zones_module, "MOST_ZONES", 3)
    monkeypatch.delattr(vectors._Layer, "shapes")
    with pytest.raises(InputError, match="more than 3 zones"):
        vectors.read_zones(geojson(tmp_path / "z.geojson", "abcd"), "", tmp_path)


@pytest.mark.parametrize("head", ["name,lon,lat", "Name;X;Y", "name,Easting,Northing"])
def test_a_table_of_points(results, tmp_path, head):
    x, y = [WEST + 45, WEST + 315], [NORTH - 15, NORTH - 105]
    if "lon" in head:
        x, y = warp.transform("EPSG:32633", "EPSG:4326", x, y)
    lines = [
        head[4].join(map(str, line)) for line in zip(["007", "b"], x, y, strict=True)
    ]
    (file := tmp_path / "plots.csv").write_text("\n".join([head, *lines]))
    rows = summarize(results, index="red", dates=DAYS[0], zones=file)
    first = summarize(results, index="red", dates=DAYS[0], maps=True)[1]["mean"][0, 0]
    assert [row["zone"] for row in rows] == ["007", "b"]
    assert [row["mean"] for row in rows] == pytest.approx([first[0, 1], first[3, 10]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,a,b\np,1,2", "name,lon,lat"),
        ("name,x,y\np,1,2\nq,,2", "line 3"),
        ("name,lon,lat\np,22,45\nq,22,46\nTotal,44,91", "line 4"),
    ],
)
def test_a_table_without_points(tmp_path, text, words):
    (file := tmp_path / "plots.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        vectors.read_zones(file, "EPSG:32633", tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_points_as_a_spreadsheet_saves_them(tmp_path, encoding):
    text = "Plots of 2021;;\n\nName;Longitude;Latitude\nMühle;15,0;0,0\n;;\n \n"
    (file := tmp_path / "plots.csv").write_text(text, encoding)
    ((name, point),) = vectors.read_zones(file, "EPSG:32633", tmp_path)
    assert name == "Mühle"
    assert_allclose([point.x, point.y], [500_000, 0], atol=1e-3)


POINTS = st.tuples(*[st.integers(-12, 60).map(lambda x: x / 4)] * 2)
HULLS = st.lists(POINTS, min_size=3, max_size=6).map(
    lambda points: shapely.MultiPoint(points).convex_hull
)


@given(st.lists(st.tuples(HULLS, HULLS), min_size=1, max_size=3), st.booleans())
def test_each_cell_weighs_by_its_share_in_a_zone(pairs, is_south_up):
    shapes = [whole.difference(hole).buffer(0) for whole, hole in pairs]
    place = Georeference(Extent(9, 0, 11, 0, 9, 11), is_south_up=is_south_up)
    zones = Zones.of_shapes([(str(n), x) for n, x in enumerate(shapes)], place)
    core = Window(1, 2, 9, 10)
    rows, x = np.mgrid[core.slices].reshape(2, -1, 1)
    y = rows if is_south_up else 8 - rows
    expected = shapely.area(
        shapely.intersection(shapely.box(x, y, x + 1, y + 1), shapes)
    )
    members, found = zones.members(core), np.zeros_like(expected)
    found[:, members.zones] = members.totals(np.eye(64).reshape(64, 8, 8))
    assert_allclose(found, expected, atol=1e-5)


def test_a_line_has_the_cells_that_it_meets():
    line = shapely.LineString([(-3, 2.5), (1.5, 2.5), (1.5, 0.5)])
    zones = Zones.of_shapes([("a", line)], Georeference(Extent(3, 0, 3, 0, 3, 3)))
    cells = zones.members(Window(0, 0, 3, 3)).mask((3, 3))
    assert_array_equal(cells, [[1, 1, 0], [0, 1, 0], [0, 1, 0]])


@pytest.mark.parametrize("name", ["\tx", " \rx"])
def test_a_name_that_begins_with_a_tab_or_a_return_gets_an_apostrophe(name):
    assert f'\n"\'{name}",' in as_csv([dict.fromkeys(COLUMNS, name)])
