"""Tiles of MODIS and VIIRS: real ones, and some built as the product guides describe
them.
"""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pyhdf.SD import SD

from grass_gapfill import InputError
from support.command import cells, gapfill
from support.mapset import new_project
from support.sources import CLOUDS, MASKED, TRUTH, write
from support.tiles import tile

WATER = np.add(*np.indices((24, 32))) < 12


def flags(cloudy, clear, dtype, water=None):
    codes = np.where(CLOUDS[0], cloudy, clear)
    return (codes if water is None else np.where(WATER, water, codes)).astype(dtype)


BAND = TRUTH[0, 0].astype("i2")
VI = "250m 16 days ", "500 m 16 days "


TIMES = {"MOD": "", "MYD": " 13:30:00", "VNP": " 13:25:00"}


@pytest.mark.parametrize(
    ("product", "key", "quality", "codes", "label"),
    [
        ("MOD09A1", "sur_refl_b02", "sur_refl_state_500m", flags(9, 11, "u2"), "nir"),
        ("MYD09Q1", "sur_refl_b01", "sur_refl_state_250m", flags(12, 8, "u2"), "red"),
        ("VNP09A1", "SurfReflect_M7", "SurfReflect_State", flags(1032, 8, "u2"), "nir"),
        ("VNP09GA", "SurfReflect_M5_1", "SurfReflect_QF1_1", flags(11, 7, "u1"), "red"),
        (
            "MOD13Q1",
            f"{VI[0]}NDVI",
            f"{VI[0]}pixel reliability",
            flags(3, 1, "i1", -1),
            "ndvi",
        ),
        (
            "VNP13A1",
            f"{VI[1]}EVI",
            f"{VI[1]}pixel reliability",
            flags(9, 3, "i1", -4),
            "evi",
        ),
    ],
)
def test_a_quality_layer_is_applied(
    read, tmp_path, product, key, quality, codes, label
):
    tile(tmp_path, product, 153, {key: BAND, quality: codes})
    found, water = read(tmp_path, buffer=None), WATER & (product[3:5] == "13")
    assert (found.times, found.labels) == ([f"2020-06-01{TIMES[product[:3]]}"], [label])
    assert found.bands[0].encoding.scale == 1e-4
    assert_array_equal(found.cube[0, 0], np.where(water, np.nan, MASKED[0, 0]))
    assert_array_equal(found.excluded, water)


def test_a_coarser_state_the_valid_range_and_the_newest_collection(read, tmp_path):
    band, state = BAND.copy(), np.where(CLOUDS[0, ::2, ::2], 1, 8).astype("u2")
    band[0, :3] = -101, 16001, -28672
    for collection, values in (("006", band + 1), ("061", band)):
        fields = {"sur_refl_b01_1": values, "state_1km_1": state}
        tile(tmp_path, "MOD09GA", 153, fields, collection=collection)
    lost = np.kron(state == 1, np.ones((2, 2), bool)) | (band != BAND)
    assert_array_equal(read(tmp_path).cube, [[np.where(lost, np.nan, BAND)]])


def test_the_files_of_appeears(read, tmp_path):
    fields = {"LST_Day_1km": 14000 + TRUTH[0, 0] // 9, "QC_Day": flags(2, 0, "u1", 3)}
    fields |= {
        "LST_Night_1km": 13000 + TRUTH[0, 1] // 9,
        "QC_Night": flags(0, 65, "u1", 3),
    }
    for key, values in fields.items():
        write(tmp_path / f"MOD11A1.061_{key}_doy2020153_aid0001.tif", values, nodata=0)
    found = read(tmp_path)
    assert_array_equal(np.isnan(found.cube[0]), [WATER | CLOUDS[0], WATER])
    assert [(x.label, x.units, x.encoding.scale) for x in found.bands] == [
        (label, "K", 0.02) for label in ("lst_day", "lst_night")
    ]


def test_classes_are_neither_filled_nor_learnt_from(grass_env, tmp_path):
    """A town lies inside the land, and appears on the second date."""
    (folder := tmp_path / "tiles").mkdir()
    classes = np.array([np.where(WATER, 254, 0)] * 3)
    classes[1:, 10:14, 18:24] = 250
    for day, truth, cloudy, own in zip(
        (153, 161, 169), TRUTH // 60, CLOUDS, classes, strict=True
    ):
        lai, quality = np.where(own, own, truth[0].clip(1, 70)), np.where(cloudy, 8, 0)
        fields = {"Lai_500m": lai.astype("u1"), "FparLai_QC": quality.astype("u1")}
        tile(folder, "MCD15A2H", day, fields)

    gapfill("series", folder, tmp_path / "shell")
    files = sorted((tmp_path / "shell").glob("*.tif"))
    grass = new_project(grass_env, tmp_path, files[0])
    grass.run("r.gapfill.import", input=folder, output="lai")
    grass.run("g.region", region="lai")
    grass.run("r.gapfill.series", input="lai", output="filled")
    grass.run("r.gapfill", group="lai_2020_06_09", output="scene")

    filled = np.array([cells(file)[0] for file in files])
    assert_array_equal(filled == 255, classes > 0)
    assert filled[classes == 0].max() <= 70
    in_grass = grass.read_map("filled_2020_06_09_lai")
    assert_array_equal(np.nan_to_num(in_grass, nan=255), filled[1])
    assert_array_equal(np.isnan(grass.read_map("scene")), classes[1] > 0)


@pytest.mark.parametrize(
    ("product", "label", "key", "scale"),
    [
        ("MOD09A1", "swir1", "sur_refl_b06", 1e-4),
        ("MOD11B2", "lst_night", "LST_Night_6km", 0.02),
        ("MCD15A2H", "lai", "Lai_500m", 0.1),
    ],
)
def test_real_tiles(read, imagery, tmp_path, product, label, key, scale):
    (path,) = imagery.glob(f"downloads/{product}*.hdf")
    found, field = read(path, labels=(label,)), SD(str(path)).select(key)
    values, (low, high), band = (
        field[:],
        field.attributes()["valid_range"],
        found.cube[0, 0],
    )
    valid, known = (low <= values) & (values <= high), np.isfinite(band)
    assert found.bands[0].encoding.scale == scale == field.attributes()["scale_factor"]
    assert_array_equal(band[known], values[known])
    assert not known[~valid].any()
    assert 0.5 < known[valid].mean() < 1
    if label == "lai":
        assert_array_equal(found.excluded, (values >= 249) & (values <= 254))
        assert found.archive.grid.north == pytest.approx(4447802.078667)
    (tmp_path / path.name).write_bytes(path.read_bytes()[:200_000])
    with pytest.raises(InputError, match="cut off"), pytest.warns(match=path.name[:16]):
        read(tmp_path)
