"""STAC items, whose assets lie in a folder or on a server."""

import json
from datetime import datetime

import numpy as np
import pystac
import pytest
from numpy.testing import assert_array_equal

from grass_gapfill import InputError, ResourceError
from grass_gapfill.core.extent import Extent
from support.command import cells, gapfill, refusal
from support.products import imported, statuses
from support.server import serving
from support.sources import CLOUDS, DAYS, MASKED, NORTH, TRUTH, WEST, write

BAND = {"nodata": 0, "data_type": "uint16", "scale": 1e-4, "offset": -0.1}
TILES = {"tiled": True, "blockxsize": 128, "blockysize": 128}


def items(folder, base, properties=None, band=BAND, repeats=1):
    """The quality band has cells of twice the size."""
    found = []
    for day, image, cloudy in zip(DAYS, TRUTH + 1000, CLOUDS, strict=True):
        item = pystac.Item(
            f"S2A_{day}", None, None, datetime.fromisoformat(day), properties or {}
        )
        files = {"B04": image[0], "B08": image[1]}
        files = {key: x.repeat(2, 0).repeat(2, 1) for key, x in files.items()}
        for key, values in {
            **files,
            "SCL": np.where(cloudy, 9, 4).astype("u1"),
        }.items():
            name, metres = f"{day}/{key}.tif", 20 if key == "SCL" else 10
            write(
                folder / name,
                np.tile(values, (repeats, repeats)),
                metres=metres,
                **TILES,
            )
            extra = {"raster:bands": [band]} if band and key != "SCL" else {}
            asset = pystac.Asset(
                f"{base}/{name}?sig=secret" if "//" in base else f"{base}/{name}"
            )
            asset.media_type, asset.extra_fields = pystac.MediaType.COG, extra
            item.add_asset(key, asset)
        item.add_asset(
            "visual", pystac.Asset("absent.tif", media_type=pystac.MediaType.COG)
        )
        found.append(item)
    pystac.ItemCollection(found).save_object(str(folder / "items.json"))
    return found


EXPECTED = (MASKED[:, ::-1] + 1000).repeat(2, 2).repeat(2, 3)


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setattr("grass_gapfill.io.products.remote._PAUSES", (0.01,) * 4)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving(tmp_path) as address:
        yield address


def sent(folder):
    lines = (folder / "sent").read_text().splitlines()
    (folder / "sent").unlink()
    return [(name, int(size)) for name, size in map(str.split, lines)]


@pytest.mark.parametrize(
    ("properties", "band", "offset"),
    [
        ({}, BAND, -0.1),
        ({"earthsearch:boa_offset_applied": True}, BAND, 0),
        ({"earthsearch:boa_offset_applied": False}, BAND, -0.1),
        ({"s2:processing_baseline": "04.00"}, None, -0.1),
        ({"s2:processing_baseline": "03.01"}, None, 0),
    ],
)
def test_the_offset_is_applied_once(read, tmp_path, properties, band, offset):
    items(tmp_path, ".", properties, band)
    found = read(tmp_path / "items.json")
    assert (found.times, found.labels) == (DAYS, ["nir", "red"])
    assert {(x.encoding.scale, x.encoding.offset) for x in found.bands} == {
        (1e-4, offset)
    }
    assert_array_equal(found.cube, EXPECTED)


def test_a_static_catalogue_here_and_on_a_server(read, tmp_path, server):
    catalogue, year = pystac.Catalog("all", "All"), pystac.Catalog("2020", "A year")
    catalogue.add_child(year)
    year.add_items(items(tmp_path, str(tmp_path)))
    (tmp_path / "items.json").unlink()
    catalogue.normalize_hrefs(str(tmp_path))
    catalogue.make_all_asset_hrefs_relative()
    catalogue.save(pystac.CatalogType.SELF_CONTAINED)
    (tmp_path / "catalog.json.faults").write_text("503 cut")
    for given in (tmp_path, f"{server}/catalog.json"):
        assert_array_equal(read(given).cube, EXPECTED)


def test_only_the_windows_of_the_area_are_fetched(read, tmp_path, server):
    items(tmp_path, server, repeats=24)
    area = Extent(NORTH - 4800, NORTH - 5280, WEST + 7040, WEST + 6400, 1, 1)
    assert_array_equal(read(tmp_path / "items.json", area=area).cube, EXPECTED)
    whole = sum(path.stat().st_size for path in tmp_path.glob("*/*.tif"))
    assert sum(size for _, size in sent(tmp_path)) < whole / 8


@pytest.mark.parametrize(
    "faults", ["429 503", "cut cut", "ok ok 503 ok cut", "ok ok cut"]
)
@pytest.mark.parametrize("key", ["B04", "SCL"])
def test_a_failed_read_is_repeated(read, tmp_path, server, faults, key):
    items(tmp_path, server, repeats=6)
    (file := tmp_path / DAYS[1] / f"{key}.tif.faults").write_text(faults)
    assert_array_equal(read(tmp_path / "items.json").cube, np.tile(EXPECTED, (6, 6)))
    assert len(file.read_text()) < len(faults)


@pytest.mark.parametrize(
    "faults", ["503 " * 99, "ok " + "cut " * 99, "ok " + "429 " * 99]
)
@pytest.mark.parametrize("key", ["B08", "SCL"])
def test_a_read_that_keeps_failing_is_no_gap(read, tmp_path, server, faults, key):
    items(tmp_path, server, repeats=6)
    (tmp_path / DAYS[1] / f"{key}.tif.faults").write_text(faults)
    with pytest.raises(
        ResourceError, match=f"{DAYS[1]}/{key}.tif cannot be read"
    ) as caught:
        read(tmp_path / "items.json")
    assert "secret" not in str(caught.value)


def test_the_same_command_goes_on(utm, tmp_path, server):
    items(tmp_path, server)
    (lost := tmp_path / DAYS[2] / "SCL.tif").rename(aside := tmp_path / "aside")
    command = "series", tmp_path / "items.json", tmp_path / "results", "--threads", 1
    assert f"{DAYS[2]}/SCL.tif cannot be read" in refusal(*command)
    assert (
        utm.attempt("r.gapfill.import", input=command[1], output="scenes").returncode
        == 1
    )
    aside.rename(lost)

    assert list(statuses(imported(utm, command[1])).values()) == [
        "kept",
        "kept",
        "imported",
    ]
    sent(tmp_path)
    gapfill(*command)
    assert [name for name, _ in sent(tmp_path) if "SCL" in name] == [
        f"{DAYS[2]}/SCL.tif"
    ] * 2
    assert cells(tmp_path / "results/filled_2020_07_03.tif").all()
    assert not list(tmp_path.glob("results/.r.gapfill*"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"type": "Featu', "cut off"),
        (
            '{"type": "FeatureCollection", "features": [{"type": "Feature"}]}',
            "no STAC items",
        ),
        (json.dumps({"stac_version": "1.0.0", "type": "Feature"}), "no valid STAC"),
    ],
)
def test_a_faulty_file_is_named(read, tmp_path, text, message):
    (tmp_path / "items.json").write_text(text)
    with pytest.raises(InputError, match=f"items.json .*{message}"):
        read(tmp_path / "items.json")


def test_all_pages_of_a_search_are_read(read, server, tmp_path):
    found = items(tmp_path, server)
    links = [
        [{"rel": "next", "href": "page1.json"}],
        [{"rel": "next", "href": "page", "method": "POST", "body": {"page": "2.json"}}],
        [],
    ]
    for number, (item, more) in enumerate(zip(found, links, strict=True)):
        page = {"features": [item.to_dict()], "links": more}
        (tmp_path / f"page{number}.json").write_text(json.dumps(page))
    (tmp_path / "page1.json.faults").write_text("busy")
    assert read(f"{server}/page0.json").times == DAYS


@pytest.mark.parametrize("answer", ["403", "409", "page"])
def test_a_refusal_is_not_repeated(answer, read, server, tmp_path):
    items(tmp_path, server)
    (faults := tmp_path / DAYS[0] / "B04.tif.faults").write_text(f"{answer} " * 20)
    with pytest.raises(ResourceError, match=r"refuses.*signature.*login"):
        read(tmp_path / "items.json")
    assert len(faults.read_text().split()) > 14


def test_assets_in_buckets_give_way_to_their_twins_on_the_web(read, tmp_path):
    found = items(tmp_path, ".")
    for item in found:
        item.add_asset("s3_SCL", pystac.Asset("s3://absent/SCL.tif"))
        red = item.assets["B04"]
        (link := tmp_path / f"{item.id}$value").symlink_to(tmp_path / red.href)
        red.extra_fields["alternate"] = {"https": {"href": link.name}}
        red.href = "s3://absent/B04.tif"
    pystac.ItemCollection(found).save_object(str(tmp_path / "items.json"))
    assert_array_equal(read(tmp_path / "items.json").cube, EXPECTED)
