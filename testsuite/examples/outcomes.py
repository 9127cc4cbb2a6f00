"""What the examples of each page must make: a function, named after the page."""

import csv
import json
import re

import numpy as np
import pytest
import shapely
import xarray as xr
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal

from dev.archives import seasons
from dev.landscape import clouds, landscape, stripes
from support.arrays import rmse
from support.command import cells
from support.series import registered

SIZE = 96
TRUTH, BASE, OTHER = landscape(SIZE, SIZE, bands=6, dates=3)
GAPS, CLOUDS = stripes(SIZE, SIZE), clouds(SIZE, SIZE, share=0.1)
NIR = TRUTH[3:4]

DOWNLOADS = {
    "01": 100 * TRUTH + 7000,
    "17": 100 * BASE + 7000,
    "25": 100 * OTHER + 7000,
}
"""By the day of June 2021."""
FIRST = DOWNLOADS["01"]
LABELS = "blue", "green", "red", "nir", "swir1", "swir2"

TUTORIAL_DAYS = np.arange(0, 365, 30)
TUTORIAL = 20 * np.array(list(seasons(32, 32, TUTORIAL_DAYS.tolist(), bands=4)))
TUTORIAL[:, 3] *= 1 + 1.5 * np.exp(-(((TUTORIAL_DAYS[:, None, None] - 190) / 70) ** 2))
TUTORIAL = TUTORIAL.round()


def assert_restored(image, truth=TRUTH, gaps=GAPS, share=0.5):
    """The error is under a share of that of each band's mean."""
    assert_array_equal(image[:, ~gaps], truth[:, ~gaps])
    assert_close(image, truth, gaps, share)


def assert_close(image, truth, gaps, share=0.5):
    flat = np.broadcast_to(truth.mean(axis=(1, 2), keepdims=True), truth.shape)
    assert image.shape == truth.shape
    assert rmse(image, truth, gaps) < share * rmse(flat, truth, gaps)


def assert_covers(errors, image, truth=TRUTH, gaps=GAPS):
    assert 0.8 < np.mean((abs(image - truth) <= 2 * errors)[:, gaps]) < 0.999


def assert_picture(path):
    assert len(np.unique(imread(path))) > 20


def assert_means(rows, expected, quantity="ndvi", tolerance=0.01):
    """Of the rows of a summary's table."""
    rows = [row for row in rows if row["quantity"] == quantity]
    assert_allclose([float(row["mean"]) for row in rows], expected, atol=tolerance)
    assert all(0 <= float(row["standard_error"]) < 0.02 for row in rows)
    assert any(float(row["standard_error"]) for row in rows)


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def printed_table(text):
    return list(csv.DictReader(re.findall(r"(?m)^(?:zone|all),.*", text)))


def printed_json(text):
    return json.JSONDecoder().raw_decode(text, text.index("{"))[0]


def maps(grass, *names):
    return np.array([grass.read_map(name) for name in names])


def first_date(grass, dataset, suffix=""):
    stem = f"{dataset}_2021_06_01T09_41_07"
    return maps(grass, *(f"{stem}_{label}{suffix}" for label in LABELS))


def reflectances(band):
    return np.array([2.75e-5 * image[band] - 0.2 for image in DOWNLOADS.values()])


def ndvi(red, nir):
    return ((nir - red) / (nir + red)).mean(axis=(1, 2))


NDVI = ndvi(reflectances(2), reflectances(3))


def r_gapfill(grass, folder, _printed):
    assert_restored(filled := grass.read("filled"))
    assert_covers(grass.read("sigma"), filled)
    assert_array_equal(grass.read_map("origin") > 0, GAPS)
    assert_array_equal(cells(folder / "filled.tif"), filled)
    assert_restored(grass.read("clear"), gaps=GAPS | (grass.read_map("suspects") > 0))
    assert_restored(maps(grass, "textured"), NIR, share=1.2)


def r_gapfill_compare(_grass, folder, printed):
    winners = re.findall(r"(?m)^(r\.gapfill\S*) group=target.*", printed)
    assert winners == ["r.gapfill", "r.gapfill.ms"]
    assert len(set(re.findall(r"alpha=\d+ lambda=\d", printed))) == 4
    assert "r.gapfill.nspi" in (folder / "comparison.html").read_text("utf-8")


def r_gapfill_exemplar(grass, _folder, _printed):
    assert_restored(grass.read("textured"), share=1.2)
    assert len(np.unique(grass.read_map("classes")[~GAPS])) > 1
    assert_restored(copied := maps(grass, "criminisi"), NIR, share=1.3)
    assert np.isin(copied, NIR[:, ~GAPS]).all()


def r_gapfill_export(_grass, folder, _printed):
    assert_restored(filled := cells(folder / "filled.tif"))
    assert_covers(cells(folder / "filled_uncertainty.tif"), filled)
    assert_array_equal(cells(folder / "filled_source.tif")[0] > 0, GAPS)


def r_gapfill_hm(grass, _folder, _printed):
    assert_restored(grass.read("filled"), share=0.7)
    assert_array_equal(grass.read_map("origin"), 11 * GAPS)
    assert_restored(grass.read("by_cover"), share=0.8)


def r_gapfill_import(grass, _folder, _printed):
    gaps = np.isnan(grass.read_map("scenes_2021_06_01.red"))
    assert gaps[GAPS | CLOUDS].all()
    assert_restored(grass.read("filled"), FIRST, gaps, share=0.7)
    assert len(registered(grass, "study")) == 2 * len(DOWNLOADS)
    assert_array_equal(grass.read("study_2021_06_01")[:, ~gaps], FIRST[2:4, ~gaps])


def r_gapfill_lowrank(grass, _folder, _printed):
    assert_restored(grass.read("completed"), share=0.9)
    assert len(np.unique(grass.read_map("segments"))) > 1
    assert (grass.read_map("edges")[GAPS] > 0).any()
    results = maps(grass, "with_edges", "no_edges")
    for result in results:
        assert_restored(result[None], NIR, share=1.1)
    assert np.not_equal(*results).any()


def r_gapfill_map(grass, _folder, printed):
    assert_restored(grass.read("restored"), share=0.9)
    striped, even, published = maps(grass, "striped", "even", "published") - NIR
    assert max(even.std(), published.std()) < 0.3 * striped.std()
    assert printed_json(printed)["bands"][0]["period"] == 4


def r_gapfill_mask(grass, _folder, _printed):
    unusable = grass.read_map("unusable") > 0
    assert unusable[GAPS | CLOUDS].all()
    assert_restored(grass.read("cloudless"), gaps=unusable, share=0.7)
    bright, widened = maps(grass, "bright", "widened") > 0
    assert 0 < bright.sum() == widened[bright].sum() < widened.sum()
    holes = grass.read_map("holes") > 0
    assert 0.15 < holes.mean() < 0.5
    assert_array_equal(grass.read("damaged"), np.where(holes, np.nan, TRUTH))


def r_gapfill_ms(grass, _folder, _printed):
    assert_restored(grass.read("expected"), share=0.7)
    assert_restored(grass.read("filled"), TRUTH[:3], share=1)
    assert_restored(grass.read("drawn"), share=1)
    smooth = grass.read("smooth")
    assert_close(smooth, BASE, True)
    assert abs(np.diff(smooth)).mean() < abs(np.diff(BASE)).mean()
    assert all(len(np.unique(x)) > 1 for x in maps(grass, "regions", "pairs"))


def r_gapfill_nspi(grass, _folder, _printed):
    for name in ("filled", "filled2"):
        assert_restored(grass.read(name))
    assert_array_equal(grass.read_map("origin"), 11 * GAPS)


def r_gapfill_regress(grass, _folder, printed):
    for name in ("restored", "published", "learnt"):
        assert_close(maps(grass, f"{name}.3"), TRUTH[4:5], True)
        assert_array_equal(grass.read_map(f"{name}.2"), TRUTH[3])
    (band,) = printed_json(printed)["bands"]
    assert 0 < band["rmse"] < 0.5 * TRUTH[4].std()


def r_gapfill_score(grass, folder, printed):
    gaps = grass.read_map("stripes") > 0
    error = rmse(maps(grass, "restored.4"), NIR, gaps)
    (band,) = printed_json(printed)["bands"]
    assert band["rmse"] == pytest.approx(error)
    assert band["psnr"] == pytest.approx(20 * np.log10(255 / error))
    assert_picture(folder / "errors.png")


def r_gapfill_series(grass, folder, _printed):
    grass.run("g.region", region="scenes")
    assert_close(filled := first_date(grass, "filled"), FIRST, GAPS, share=0.7)
    assert_covers(first_date(grass, "filled", "_se"), filled, FIRST)
    days = {start[8:10] for start, _ in registered(grass, "regular")}
    assert days == {"01", "09", "17", "25"}
    assert_picture(folder / "cell.png")
    grass.run("g.region", raster="target.3")
    names = "restored_2014_11_02_L7_3", "restored_2014_11_02_L7_4"
    assert_restored(maps(grass, *names), TRUTH[2:4])


def r_gapfill_summary(grass, folder, printed):
    assert_means(printed_table(printed), NDVI)
    assert_picture(folder / "ndvi.png")
    ratios = (reflectances(3) / reflectances(2)).mean(axis=(1, 2))
    ratio = np.interp(np.linspace(1, 25, 999), list(map(int, DOWNLOADS)), ratios).mean()
    assert_means(table(folder / "monthly.csv"), [ratio], "ratio")
    ((_, name),) = registered(grass, "monthly")
    assert grass.read_map(name).mean() == pytest.approx(ratio, abs=0.01)
    highest, low = (grass.read_map(f"extremes_all_ndvi_{x}") for x in ("max", "p10"))
    assert (highest >= low).all()
    assert highest.mean() > max(NDVI) - 0.01


def readme(_grass, folder, printed):
    for results in ("results", "gapless"):
        stem = folder / results / "filled_2021_06_01T09_41_07"
        assert_close(filled := cells(f"{stem}.tif").astype(float), FIRST, GAPS, 0.7)
        assert_covers(cells(f"{stem}_uncertainty.tif"), filled, FIRST)
    for rows in (printed_table(printed), table(folder / "ndvi.csv")):
        assert_means(rows, NDVI)
    assert_picture(folder / "ndvi.png")
    for name in ("restored", "gapless"):
        assert_restored(cells(folder / f"{name}.tif"))
    errors = cells(folder / "restored_uncertainty.tif")
    assert_covers(errors, cells(folder / "restored.tif"))


def python(grass, folder, printed):
    for name in ("filled", "by_nspi"):
        assert_restored(grass.read(name))
    assert (folder / "grassdata/scene/PERMANENT/cell/filled").exists()
    assert re.match(r"r\.gapfill \d", printed)
    made = np.load(folder / "3.npz")
    for filled in (made["filled"], made["series"][1]):
        assert_allclose(filled, 0.5 * made["base"] + 10, atol=0.5)
    made = np.load(folder / "4.npz")
    land = made["land"][..., 0]
    assert_allclose(made["regular"][..., 1], 1.1 * land, atol=0.01)
    means = [float(mean) for mean in re.findall(r"(?m)^2020-0[67] (\S+)", printed)]
    assert_allclose(means, land[10:30, 10:30].mean() * np.array([1.15, 1.3]), atol=0.01)


def products(_grass, folder, _printed):
    with xr.open_dataset(folder / "results.nc") as cube:
        assert_close(cube["red"].values, reflectances(2), GAPS, share=0.7)
        assert (cube["red_standard_error"].values[0, GAPS] > 0).all()


def shell(_grass, folder, _printed):
    assert_means(table(folder / "monthly.csv"), [NDVI.mean()])
    nbr = ndvi(reflectances(5), reflectances(3))
    assert_means(table(folder / "monthly.csv"), [nbr.mean()], "nbr")
    assert_picture(folder / "monthly.png")
    assert_restored(filled := cells(folder / "filled.tif"))
    assert_covers(cells(folder / "filled_uncertainty.tif"), filled)


def tutorial(_grass, folder, _printed):
    with xr.open_dataset(folder / "filled.nc") as cube:
        assert_close(cube["nir"].values, 1e-4 * TUTORIAL[:, 3], True)
        x, y = np.meshgrid(cube["x"], cube["y"])
    (feature,) = json.loads((folder / "stand.geojson").read_text())["features"]
    inside = shapely.contains_xy(shapely.geometry.shape(feature["geometry"]), x, y)
    stand = ndvi(TUTORIAL[:, 2:3, inside], TUTORIAL[:, 3:4, inside])
    for name in ("ndvi", "stand"):
        rows = table(folder / f"{name}.csv")
        assert {row["zone"] for row in rows} == {"South-western stand"}
        assert_means(rows, stand, tolerance=0.03)
        assert_picture(folder / f"{name}.png")
    peak = stand.argmax()
    rise = np.interp(
        (stand[:peak].min() + stand[peak]) / 2, stand[:peak], TUTORIAL_DAYS[:peak] + 1
    )
    for name in ("seasons", "days"):
        start, end = table(folder / f"{name}.csv")
        assert float(start["mean"]) == pytest.approx(rise, abs=8)
        assert 190 < float(end["mean"]) < 330
        assert 0 < float(start["standard_error"]) < 20
    assert len(table(folder / "monthly.csv")) == 12
    for name in ("validation", "report"):
        assert "Whittaker" in (folder / f"{name}.html").read_text("utf-8")
    made = np.load(folder / "1.npz")
    assert_close(made["filled"][:, 3], TUTORIAL[:, 3], True)
    assert made["draws"].shape == (30, *TUTORIAL.shape)
