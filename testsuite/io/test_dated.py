"""Dated GeoTIFFs, lists of them, and providers' files under other names."""

import json
import sys
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from dev.products import CLEAR, CLOUD
from grass_gapfill import GapfillWarning, InputError
from grass_gapfill.io.products.dates import date_in
from support.sources import CLOUDS, DAYS, MASKED, NORTH, TRUTH, WEST, write, write_dated

FORMS = "%Y-%m-%d", "%Y%m%d", "%Y_%m_%d", "doy%Y%j", "A%Y%j", "doy%Y%j000000"
STORED = np.nan_to_num(MASKED).astype("u2")


def stamps(form):
    return [date.fromisoformat(day).strftime(form) for day in DAYS]


@given(st.dates(date(1972, 1, 1), date(2060, 1, 1)), st.sampled_from(FORMS))
def test_a_date_is_found_in_a_name(day, form):
    for name in (
        "{}.tif",
        "LC08_191026_{}.tif",
        "MOD13Q1.061__250m_16_days_{}_aid0001.tif",
    ):
        assert date_in(name.format(day.strftime(form))).time.date() == day


@pytest.mark.parametrize(
    ("name", "pattern", "time"),
    [
        ("20200601T100031_20200601T100512_T33UXP", "", "2020-06-01 10:00:31"),
        ("LC08_L2SP_191026_20200601_20200608_02_T1", "", "2020-06-01 00:00:00"),
        ("x_20200601_20200616.tif", "%Y%m%d.tif", "2020-06-16 00:00:00"),
        ("ndvi 1-6-2020", "%d-%m-%Y", "2020-06-01 00:00:00"),
        ("2020_ndvi_Jun", "%Y*_%b", "2020-06-01 00:00:00"),
        ("doy2021366", "", "None"),
        ("export-0000012020-0000000000", "", "None"),
    ],
)
def test_the_time_of_a_name(name, pattern, time):
    assert str((found := date_in(name, pattern)) and found.time) == time


@pytest.mark.parametrize(
    ("dtype", "nodata"), [("u2", None), ("i4", -9999), ("f4", np.nan)]
)
def test_a_stack_with_its_quality_band_in_pieces(read, tmp_path, dtype, nodata):
    for day, image, cloudy in zip(stamps("%Y%m%d"), TRUTH, CLOUDS, strict=True):
        stack = np.array([*image, np.where(cloudy, 9, 4)], dtype)
        for left in (0, 16):
            name, part = (
                f"s2_{day}-{0:010}-{left:010}.tif",
                stack[..., left : left + 16],
            )
            write(
                tmp_path / name,
                part,
                ["B4", "B8", "SCL"],
                west=WEST + 30 * left,
                nodata=nodata,
            )
    found = read(tmp_path)
    assert (found.times, found.labels) == (DAYS, ["B4", "B8"])
    assert_array_equal(found.cube, MASKED)
    assert_array_equal(read(tmp_path, labels=("b8",)).cube, MASKED[:, 1:])


@pytest.mark.parametrize(
    "name", ["site_{band}_{day}.tif", "{day}/{band}.tif", "{day}_x_{band}.tif"]
)
def test_a_file_for_each_band(read, tmp_path, name):
    for day, image, cloudy in zip(DAYS, TRUTH, CLOUDS, strict=True):
        bands = {
            "red": image[0],
            "nir": image[1],
            "Fmask": np.where(cloudy, 66, 64).astype("u1"),
        }
        for band, cells in bands.items():
            write(tmp_path / name.format(band=band, day=day), cells)
    found = read(tmp_path)
    assert (found.times, found.labels) == (DAYS, ["nir", "red"])
    assert_array_equal(found.cube, MASKED[:, ::-1])


@pytest.mark.parametrize(
    ("ending", "cloud", "land"), [("mask", 1, 0), ("cloud", 1, 0), ("SCL", 9, 4)]
)
def test_a_quality_file_is_known_by_its_name(read, tmp_path, ending, cloud, land):
    for day, image, cloudy in zip(DAYS, TRUTH, CLOUDS, strict=True):
        write(tmp_path / f"{day}.tif", image, ["red", "nir"])
        classes = np.where(cloudy, cloud, land).astype("u1")
        write(tmp_path / f"{day}_{ending}.tif", classes, [f"{cloud} is cloud"])
    found = read(tmp_path)
    assert found.labels == ["nir", "red"]
    assert_array_equal(found.cube, MASKED[:, ::-1])


def test_dates_in_tags_and_in_the_descriptions_of_a_stack(read, tmp_path):
    for number, day in enumerate(DAYS):
        tags = {"ACQUISITION_DATE": day, "TIFFTAG_DATETIME": "2024:01:01 00:00:00"}
        write(
            tmp_path / "tags" / f"ndvi{'cab'[number]}.tif",
            STORED[number, 0],
            tags=tags,
            nodata=0,
        )
    write(
        tmp_path / "stack.tif",
        STORED[:, 0],
        [f"{x}_NDVI" for x in stamps("%Y%m%d")],
        nodata=0,
    )
    for found in (read(tmp_path / "tags"), read(tmp_path / "stack.tif")):
        assert found.times == DAYS
        assert_array_equal(found.cube, MASKED[:, :1])


def test_a_landsat_band_number_is_the_colour_of_its_satellite(read, tmp_path):
    for satellite, day, image, cloudy in zip(
        "787", stamps("%Y%m%d"), TRUTH, CLOUDS, strict=True
    ):
        names = ["SR_B3", "SR_B4"] if satellite == "7" else ["SR_B4", "SR_B5"]
        stack = np.array([*image, np.where(cloudy, CLOUD, CLEAR)], "u2")
        name = f"L{'EC'[satellite == '8']}0{satellite}_191026_{day}.tif"
        write(tmp_path / name, stack, [*names, "QA_PIXEL"])
    found = read(tmp_path)
    assert_array_equal([found.band("red"), found.band("nir")], MASKED.swapaxes(0, 1))
    assert (found.bands[0].encoding.scale, found.bands[0].encoding.offset) == (
        2.75e-5,
        -0.2,
    )


def test_an_empty_date_stays_and_a_reprojection_invents_no_value(read, tmp_path):
    from rasterio.crs import CRS

    for day, image in zip(DAYS, [TRUTH[0], TRUTH[1], 0 * TRUTH[2]], strict=True):
        write(tmp_path / f"{day}.tif", image, nodata=None if day == DAYS[0] else 0)
    found = read(tmp_path, crs=CRS.from_epsg(3035).to_wkt())
    assert found.times == DAYS
    assert np.isnan(found.cube[2]).all()
    for image, truth in zip(found.cube[:2], TRUTH, strict=False):
        assert 0.5 < np.isfinite(image).mean() < 1
        assert np.isin(image[np.isfinite(image)], truth).all()


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (
            ["a_20200601.tif", "a_20200601 (1).tif", "a_20200617.tif"],
            r"\(1\).tif .* remove or",
        ),
        (
            ["a_20200601_20200616.tif"],
            "a_20200601_20200616.tif has several dates .* pattern=",
        ),
        (["01-06-2020.tif"], "01-06-2020.tif have no date .* pattern="),
    ],
)
def test_a_mistake_names_the_file_and_the_remedy(read, tmp_path, names, message):
    for name in names:
        write(tmp_path / name, TRUTH[0, 0])
    with pytest.raises(InputError, match=message):
        read(tmp_path)


def test_what_is_passed_over_or_cut_off_is_told(read, tmp_path):
    for name in (*DAYS, "dem"):
        write(tmp_path / f"{name}.tif", TRUTH[0])
    (cut := tmp_path / f"{DAYS[1]}.tif").write_bytes(cut.read_bytes()[:1500])
    (tmp_path / "old.img").touch()
    with pytest.warns(GapfillWarning) as told:
        assert read(tmp_path).times == DAYS[::2]
    text = " ".join(str(each.message) for each in told)
    assert all(
        words in text for words in ("dem.tif, which have no date", "old.img", cut.name)
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "file,date\na.tif,2020-06-01\nb.tif,2020-06-17\nsub/c.tif,2020-07-03",
            "utf-8-sig",
        ),
        (
            "Scènes\r\n\r\nDate;Path\r\n1.6.2020;a.tif\r\n17.6.2020;b.tif\r\n3.7.2020;sub\\c.tif",
            "cp1252",
        ),
        ("a.tif\t6/1/2020\nb.tif\t6/17/2020\n\nsub/c.tif\t7/3/2020\n", "utf-16"),
        ("a.tif,20200601\nb.tif,20200617\nsub/c.tif,20200703", "utf-16-le"),
    ],
)
def test_a_list(read, tmp_path, text, encoding):
    for name, image in zip(("a", "b", "sub/c"), STORED, strict=True):
        write(tmp_path / f"{name}.tif", image, nodata=0)
    (path := tmp_path / "list.csv").write_bytes(text.encode(encoding))
    found = read(path)
    assert found.times == DAYS
    assert_array_equal(found.cube, MASKED)


def test_a_list_never_guesses(read, tmp_path):
    write(tmp_path / "a.tif", TRUTH[0])
    (path := tmp_path / "list.csv").write_text("file,date\na.tif,01/06/2020\n")
    with pytest.raises(InputError, match="day or the month first"):
        read(path)
    assert read(path, pattern="%d/%m/%Y").times == DAYS[:1]
    for row, message in (
        ("a.tif,43983", "line 2: '43983' is no date"),
        ("b.tif,2020-06-01", "b.tif"),
    ):
        path.write_text(f"file,date\n{row}\n")
        with pytest.raises(InputError, match=message):
            read(path)


@pytest.mark.parametrize(
    ("name", "time", "offset"),
    [
        ("S2B_33UXP_20230601_0_L2A/{}.tif", "2023-06-01", 0),
        ("S2B_33UXP_20230601_0_L2A_{}.tif", "2023-06-01", 0),
        ("S2B_T33UXP_20230601T100029_L2A/{}.tif", "2023-06-01 10:00:29", -0.1),
        ("T33UXP_20230601T100031_{}_20m.tif", "2023-06-01 10:00:31", -0.1),
        ("T33UXP_20200601T100031_{}_20m.tif", "2020-06-01 10:00:31", 0),
        (
            "S2A_MSIL2A_20200601T100031_R122_T33UXP_20230606T041234/T33UXP_20200601T100031_{}_20m.tif",
            "2020-06-01 10:00:31",
            -0.1,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*lacks its metadata")
def test_sentinel_2_under_the_names_of_catalogues(read, tmp_path, name, time, offset):
    files = {
        "B11": TRUTH[0, 0],
        "B12": TRUTH[0, 1],
        "SCL": np.where(CLOUDS[0], 8, 5).astype("u1"),
    }
    for key, cells in files.items():
        write(tmp_path / name.format(key), cells, metres=20)
    found = read(tmp_path, labels=("swir1", "swir2"))
    assert (found.times, found.bands[0].encoding.offset) == ([time], offset)
    assert_array_equal(found.cube, MASKED[:1])


@pytest.mark.parametrize(("lowest", "offset"), [(850, -0.1), (200, 0)])
@pytest.mark.filterwarnings("ignore:.*rid of their offset")
def test_an_offset_that_the_values_belie_is_not_applied(read, tmp_path, lowest, offset):
    """Half of the scene is water, whose reflectance is a little below 0 in the first
    case.
    """
    name = "S2B_33UXP_20230601_0_L2A"
    cells = np.where(np.arange(32) < 16, lowest, TRUTH[0, 0] + 1000).astype("u2")
    write(tmp_path / name / "swir16.tif", cells, metres=20)
    write(tmp_path / name / "scl.tif", np.full(cells.shape, 4, "u1"), metres=20)
    facts = {"earthsearch:boa_offset_applied": False, "s2:processing_baseline": "05.09"}
    (tmp_path / name / f"{name}.json").write_text(json.dumps({"properties": facts}))
    assert read(tmp_path, labels=("swir1",)).bands[0].encoding.offset == offset


def test_landsat_ard(read, tmp_path):
    files = {
        "SR_B4": TRUTH[0, 0],
        "TOA_B4": TRUTH[1, 0],
        "QA_PIXEL": np.where(CLOUDS[0], CLOUD, CLEAR),
    }
    for key, cells in files.items():
        path = tmp_path / f"LC08_CU_017007_20200601_20210504_02_{key}.TIF"
        write(path, cells.astype("u2"), north=NORTH)
    found = read(tmp_path, labels=("red",))
    assert (found.times, found.bands[0].encoding.scale) == (DAYS[:1], 2.75e-5)
    assert_array_equal(found.cube, MASKED[:1, :1])


def test_a_stray_cube_needs_no_library_for_cubes(read, tmp_path, monkeypatch):
    (write_dated(tmp_path) / "stray.nc").touch()
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.warns(GapfillWarning, match="cubes beside dated files"):
        assert read(tmp_path).times == DAYS
