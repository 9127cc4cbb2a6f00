"""Downloads that are unusual, each of which could give a plausible but wrong number."""

import json
import os
import shutil
import subprocess
import tarfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dev.landscape import clouds, landscape
from dev.products import CLEAR, CLOUD, SITE, landsat, sentinel
from support.arrays import damage
from support.geotiffs import read_geotiff
from support.meddling import CTRL_C, meddle
from support.products import description, imported, read, statuses
from support.series import registered

BANDS = landscape(40, 48, bands=2)[0] * 100 + 7000
ROW, COLUMN = np.indices((40, 48))
CLOUDY = (ROW > 25) & (COLUMN > 30)
QUALITY, SCL = np.where(CLOUDY, CLOUD, CLEAR), np.where(CLOUDY, 9, 4)
BLUE, RED = {"bands": "blue", "buffer": 0}, {"bands": "red", "buffer": 0}


def renamed(product, old, new):
    """A product's folder and files, with a part of their names replaced."""
    for path in sorted(product.rglob(f"*{old}*"), reverse=True):
        path.rename(path.with_name(path.name.replace(old, new)))
    return product.rename(product.with_name(product.name.replace(old, new)))


def said(process):
    return " ".join(process.stderr.split())


def test_the_metadata_decides_the_offset(utm, tmp_path):
    files = {("B04", 20): BANDS[0], ("SCL", 20): SCL}
    renamed(sentinel(tmp_path, "20220601", files), "N0301", "N9999")
    renamed(sentinel(tmp_path, "20190602", files, offset=-1000), "N0400", "N9999")
    bare, cut = (sentinel(tmp_path, f"2022060{n}", files, offset=-1000) for n in (3, 4))
    next(bare.glob("MTD*")).unlink()
    next(cut.glob("MTD*")).write_text("<Product><General_Info>")

    process = imported(utm, tmp_path, **RED, status=1)

    days = "2022_06_01", "2019_06_02", "2022_06_03"
    offsets = [description(utm, f"scenes_{day}.red").split()[-1] for day in days]
    assert offsets == ["offset=0", "offset=-0.1", "offset=-0.1"]
    assert (
        f"{bare.stem} lacks its metadata, so its offset is taken from its name"
        in said(process)
    )
    assert statuses(process)[cut.stem] == "failed"


def test_the_newest_processing_alone_counts(utm, tmp_path):
    """It flags a cloud that the older missed, and arrives after the first import."""
    early = landsat(tmp_path, "20200601", BANDS[:1] + 5, 0 * QUALITY + CLEAR)
    early = renamed(early, "20200601_02_T1", "20200601_02_RT")
    imported(utm, tmp_path, **BLUE)
    final = renamed(
        landsat(tmp_path, "20200601", BANDS[:1], QUALITY), "0601_02", "0620_02"
    )
    original = sentinel(
        tmp_path, "20200605", {("B02", 20): BANDS[0], ("SCL", 20): 0 * SCL + 4}
    )
    files = {("B02", 20): BANDS[0] + 1000, ("SCL", 20): SCL}
    reissue = renamed(
        sentinel(tmp_path, "20200605", files, offset=-1000), "N0400", "N0500"
    )

    process = imported(utm, tmp_path, **BLUE)

    assert statuses(process) == {
        **dict.fromkeys((early.name, original.stem), "superseded"),
        **dict.fromkeys((final.name, reissue.stem), "imported"),
    }
    assert f"{reissue.stem} is a newer processing" in said(process)
    names = ["scenes_2020_06_01.blue", "scenes_2020_06_05.blue"]
    assert [name for _, name in registered(utm, "scenes")] == names
    assert_array_equal(read(utm, "scenes_2020_06_01"), damage(BANDS[:1], CLOUDY))
    assert_array_equal(read(utm, "scenes_2020_06_05"), damage(BANDS[:1] + 1000, CLOUDY))
    assert statuses(imported(utm, early, **BLUE)) == {early.name: "superseded"}


def test_the_parts_of_a_split_datatake_are_patched(utm, tmp_path):
    for made, start, part in (
        ("11", "05", ROW < 20),
        ("12", "09", ROW >= 20),
        ("10", "05", ROW < 9),
    ):
        files = {("B04", 20): (BANDS[0] + (made == "10")) * part, ("SCL", 20): 4 * part}
        product = sentinel(tmp_path / made, "20200605", files)
        granule = product / "GRANULE" / "L2A_T33UXP"
        granule.rename(granule.with_name(f"L2A_T33UXP_A025871_20200605T10{start}00"))
        product.rename(
            product.with_name(product.name.replace("100031.", f"{made}0000."))
        )
    found = statuses(imported(utm, tmp_path, **RED))
    utm.run("r.gapfill.export", input="scenes", output=tmp_path / "results")
    assert sorted(found.values()) == ["imported", "imported", "superseded"]
    assert_array_equal(read_geotiff(*tmp_path.glob("results/*.tif")).cells, BANDS[:1])


def test_a_saturated_cell_is_a_gap_and_no_part_of_a_mean(utm, tmp_path):
    fine = np.kron(BANDS[0], np.ones((2, 2)))
    fine[21, 30] = 65535
    sentinel(
        tmp_path, "20220601", {("B04", 10): fine, ("B11", 20): BANDS[1]}, level="1C"
    )
    imported(utm, tmp_path, bands="red,swir1")
    expected = [damage(BANDS[0], (ROW == 10) & (COLUMN == 15)), BANDS[1]]
    assert_array_equal(read(utm, "scenes_2022_06_01"), expected)


def write_hls(folder, day, **bands):
    for key, cells in bands.items():
        name = f"HLS.L30.T33UXP.2020{day}T094107.v2.0.{key}.tif"
        SITE.write(folder / name, cells.astype("u1" if key == "Fmask" else "i2"), 30)


@pytest.mark.parametrize("version", [1, 2])
def test_kelvin_and_celsius_give_one_unit(utm, tmp_path, version):
    """Maps that were imported in format version 1 have no units."""
    kelvin, folder = 280 + BANDS[0] / 1000, tmp_path / "downloads"
    for day in ("20200601", "20200617"):
        product = landsat(folder, day, BANDS[:1], 0 * QUALITY + CLEAR, kind="LC08")
        cells = np.rint((kelvin - 149) / 0.00341802).astype("u2")
        SITE.write(product / f"{product.name}_ST_B10.TIF", cells, 30)
    for day in (157, 165):
        write_hls(folder, day, B10=np.rint(100 * (kelvin - 273.15)), Fmask=2 * CLOUDY)
    imported(utm, folder, bands="thermal")
    for units in utm.path.glob("cell_misc/*/units") if version == 1 else ():
        units.unlink()
    utm.run("g.region", region="scenes")

    utm.run("r.gapfill.series", input="scenes", output="dates")
    utm.run("r.gapfill.series", input="scenes", output="steps", step="3 days")

    for name in ("dates", "steps"):
        utm.run("r.gapfill.export", input=name, output=tmp_path / "results")
    files = list(map(read_geotiff, list(tmp_path.glob("results/*.tif"))))
    assert len(files) == 4 + 6
    for file in files:
        assert_allclose(
            file.cells[0] * file.bands("scale") + file.bands("offset"), kelvin, atol=0.1
        )
        assert file.bands("unit") == ["K"]


def test_high_aerosol_can_be_marked(utm, tmp_path):
    level = (COLUMN // 12) << 6
    product = landsat(tmp_path, "20200601", BANDS[:1], 0 * QUALITY + CLEAR, kind="LC08")
    SITE.write(
        product / f"{product.name}_SR_QA_AEROSOL.TIF", (level + 2).astype("u1"), 30
    )
    write_hls(tmp_path, 154, B02=BANDS[0] / 2, Fmask=level)
    imported(utm, tmp_path, bands="blue", conditions="gap,cloud,aerosol")
    for day in "12":
        assert_array_equal(
            np.isnan(read(utm, f"scenes_2020_06_0{day}")[0]), COLUMN >= 36
        )

    utm.write_map("levels", level + 2)
    utm.run("g.region", raster="levels")
    utm.run(
        "r.gapfill.mask",
        qa_aerosol="levels",
        conditions="aerosol",
        buffer=1,
        output="gaps",
    )
    assert_array_equal(
        utm.read_map("gaps"), np.select([COLUMN >= 36, COLUMN == 35], [17, 10])
    )


def test_the_buffer_of_mss_follows_its_cells_of_60_m(utm, tmp_path):
    name = "LM05_L1TP_191026_19900601_20200916_02_T2"
    SITE.write(tmp_path / f"{name}_B2.TIF", (BANDS[0] // 200).astype("u1"), 60)
    SITE.write(
        tmp_path / f"{name}_QA_PIXEL.TIF",
        np.where(ROW > 25, CLOUD, CLEAR).astype("u2"),
        60,
    )
    imported(utm, tmp_path, bands="red")
    assert_array_equal(np.isnan(read(utm, "scenes_1990_06_01")[0]), ROW > 23)


def test_a_plug_in_that_gdal_cannot_load_does_no_harm(utm, tmp_path):
    landsat(tmp_path, "20200601", BANDS[:1], QUALITY)
    (tmp_path / "gdal_Broken.so").write_text("No library")
    utm.env["GDAL_DRIVER_PATH"] = str(tmp_path)
    imported(utm, tmp_path, **BLUE)
    utm.run("r.gapfill.export", input="scenes", output=tmp_path / "results")
    assert_array_equal(
        read_geotiff(*tmp_path.glob("results/*.tif")).cells, BANDS[:1] * ~CLOUDY
    )


def test_the_whole_copy_of_a_product_is_used(utm, tmp_path):
    folder = tmp_path / "downloads"
    half, torn, cut, ended = (
        landsat(folder, f"2020060{n}", BANDS[:1], QUALITY) for n in range(1, 5)
    )
    for product in (half, torn, cut, ended):
        with tarfile.open(bundle := folder / f"{product.name}.tar", "w") as archive:
            for file in sorted(
                product.iterdir(), key=lambda file: "QA_PIXEL" in file.name
            ):
                header = archive.offset
                archive.add(file, file.name)
        if product in (cut, ended):
            os.truncate(bundle, header + 100 * (product is cut))
            shutil.rmtree(product)
    next(half.glob("*QA_PIXEL.TIF")).unlink()
    os.truncate(next(torn.glob("*B1.TIF")), 2000)

    found = statuses(imported(utm, folder, **BLUE, status=1))

    assert found[f"{cut.name}.tar"] == found[f"{ended.name}.tar"] == "failed"
    for day in "12":
        assert_array_equal(
            read(utm, f"scenes_2020_06_0{day}"), damage(BANDS[:1], CLOUDY)
        )


def test_a_quality_band_that_arrives_later_is_applied(utm, tmp_path):
    product = landsat(tmp_path / "downloads", "20200601", BANDS[:1], QUALITY)
    late = next(product.glob("*QA_PIXEL.TIF"))
    aside = late.rename(tmp_path / "aside")
    for status in ("imported", "kept"):
        process = imported(utm, product, **BLUE)
        assert statuses(process) == {product.name: status}
        assert "no cloud mask" in said(process)
    aside.rename(late)
    for status in ("imported", "kept"):
        assert statuses(imported(utm, product, **BLUE)) == {product.name: status}
    assert_array_equal(read(utm, "scenes_2020_06_01"), damage(BANDS[:1], CLOUDY))


def test_no_file_is_passed_over_in_silence(utm, tmp_path):
    lower = landsat(tmp_path, "20200601", BANDS[:1], QUALITY)
    for path in (*lower.iterdir(), lower):
        path.rename(path.with_name(path.name.lower()))
    odd = landsat(tmp_path / "odd", "20200602", BANDS[:1], QUALITY)
    odd.parent.rename(tmp_path / os.fsdecode(b"t\xe9l\xe9charg\xe9"))
    landsat(tmp_path / "closed", "20200603", BANDS[:1], QUALITY).parent.chmod(0)
    SITE.write(tmp_path / "mine.tif", QUALITY.astype("u2"), 30)
    as_user = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (
        os.getuid() == 0
    )

    command = utm.command(
        "r.gapfill.import", input=tmp_path, output="scenes", format="json", **BLUE
    )
    process = utm.attempt(*as_user, *command)

    (tmp_path / "closed").chmod(0o700)
    found = {
        lower.name: "imported",
        odd.name: "imported",
        str(tmp_path / "closed"): "failed",
    }
    assert (process.returncode, statuses(process)) == (1, found)
    assert "Passed over 1 raster files" in said(process)
    for day in "12":
        assert_array_equal(
            read(utm, f"scenes_2020_06_0{day}"), damage(BANDS[:1], CLOUDY)
        )


def test_two_imports_at_once_leave_each_product_once(utm, tmp_path):
    for day in range(1, 5):
        landsat(
            tmp_path,
            f"2020060{day}",
            BANDS[:1],
            np.where(clouds(40, 48, seed=day), CLOUD, CLEAR),
        )
    command = utm.command(
        "r.gapfill.import", input=tmp_path, output="scenes", format="json", **BLUE
    )
    runs = [
        subprocess.Popen(command, env=utm.env, stdout=subprocess.PIPE) for _ in range(2)
    ]
    reports = [json.loads(run.communicate()[0])["products"] for run in runs]
    assert sorted(own[0]["status"] for own in reports) == ["imported", "kept"]
    assert utm.names() == {f"scenes_2020_06_0{day}.blue" for day in range(1, 5)}
    assert utm.run("t.info", "-h", input="scenes").stdout.count("output=") == 1


def test_ctrl_c_while_maps_get_their_names_is_no_fault_of_the_disk(utm, tmp_path):
    for day in "12":
        landsat(tmp_path / "downloads", f"2020060{day}", BANDS[:1], QUALITY)
    command = utm.command(
        "r.gapfill.import", input=tmp_path / "downloads", output="scenes", **BLUE
    )
    process = meddle(
        utm, tmp_path, command, CTRL_C, "os.rename", "cell/scenes_2020_06_01"
    )
    assert "ERROR: Interrupted" in process.stderr
    assert utm.names() == {"scenes_2020_06_01.blue"}
    assert sorted(statuses(imported(utm, tmp_path, **BLUE)).values()) == [
        "imported",
        "kept",
    ]
    assert len(registered(utm, "scenes")) == 2
