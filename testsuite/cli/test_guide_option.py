"""`gapfill series --guide`, with a simulated guide."""

import json

import pytest
import rasterio
from rasterio.transform import from_origin

from dev.archives import calendar
from support.cluster import cluster
from support.command import cells, gapfill, refusal
from support.guides import CELL, DAYS, LOST, TRUTH, coarse, error

DATES = calendar(DAYS)


def write(folder, images, size, crs="EPSG:32633", north=5_400_000):
    folder.mkdir(exist_ok=True)
    for date, image in images.items():
        layout = dict(zip(("count", "height", "width"), image.shape, strict=True))
        place = {"crs": crs, "transform": from_origin(600_000, north, size, size)}
        with rasterio.open(
            folder / f"image_{date}.tif", "w", dtype="float32", **layout, **place
        ) as file:
            file.write(image)


@pytest.mark.slow
def test_a_guide_in_another_system_on_a_cluster_and_changed(tmp_path):
    fine, daily, out = (tmp_path / name for name in ("fine", "daily", "out"))
    write(
        fine,
        {date: x for date, x in zip(DATES, TRUTH, strict=True) if date != DATES[LOST]},
        30,
    )
    guide = dict(zip(DATES, coarse(), strict=True))
    write(daily, guide, 30 * CELL, "EPSG:32733", 15_400_000)
    command = "series", fine, out, "--guide", daily, "--at", DATES[LOST], "--json"

    with cluster(tmp_path / "cluster") as (client, _):
        process = gapfill(*command, "--scheduler", client.scheduler.address)
    assert "they get whole dates" in process.stderr
    (file,) = out.glob("*.tif")
    assert error(cells(file)) < 0.3 * error((TRUTH[LOST - 1] + TRUTH[LOST + 1]) / 2)
    assert json.loads(gapfill(*command).stdout)["dates"][0]["status"] == "kept"

    write(
        daily,
        {DATES[LOST]: guide[DATES[LOST]] - 0.01},
        30 * CELL,
        "EPSG:32733",
        15_400_000,
    )
    before = cells(file)
    assert "was made: the guide" in gapfill(*command).stderr
    assert 4 < (before - cells(file)).mean() < 6

    line = refusal(*command, "--guide-bands", "other")
    assert line.startswith("gapfill: error: --guide: ")
    assert line.endswith("with --guide-bands")
    write(daily, guide, 30 * CELL, north=5_000_000)
    assert "--guide shares no ground" in refusal(*command)


@pytest.mark.slow
def test_an_overcast_date_is_appended_with_its_guide_on_a_cluster(tmp_path):
    fine, daily, out = (tmp_path / name for name in ("fine", "daily", "out"))
    write(fine, dict(zip(DATES[:LOST], TRUTH, strict=False)), 30)
    write(daily, dict(zip(DATES, coarse(), strict=True)), 30 * CELL)
    command = "series", fine, out, "--guide", daily, "--empty", "--append", "--json"
    gapfill(*command)

    write(fine, {DATES[LOST]: TRUTH[LOST] * float("nan")}, 30)
    write(fine, {DATES[LOST + 1]: TRUTH[LOST + 1]}, 30)
    with cluster(tmp_path / "cluster") as (client, _):
        process = gapfill(*command, "--scheduler", client.scheduler.address)

    assert "revised" in json.loads(process.stdout)["dates"][LOST - 1]
    file = sorted(out.glob("*.tif"))[LOST]
    assert error(cells(file)) < 0.4 * error((TRUTH[LOST - 1] + TRUTH[LOST + 1]) / 2)
