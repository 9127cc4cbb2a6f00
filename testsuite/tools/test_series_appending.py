"""Monitoring in GRASS: import, series and export, one date after another."""

import json

import numpy as np
import rasterio

from dev.archives import calendar, seasons
from dev.landscape import clouds
from dev.products import CLEAR, CLOUD, Site, landsat
from support.series import registered

DAYS = range(0, 40 * 7, 40)


def test_a_new_download_reaches_the_files_and_leaves_the_final_ones(utm, tmp_path):
    downloads, files = tmp_path / "downloads", tmp_path / "files"
    truths = [100 * truth + 7000 for truth in seasons(40, 40, DAYS)]

    def download(number, **site):
        quality = np.where(clouds(40, 40, share=0.1, seed=number), CLOUD, CLEAR)
        day = calendar(DAYS)[number].replace("-", "")
        landsat(downloads, day, truths[number], quality, **site)

    def update():
        given = {"input": downloads, "output": "scenes", "bands": "blue,green"}
        utm.run("r.gapfill.import", "-u", **given)
        utm.run("g.region", region="scenes")
        given = {"input": "scenes", "output": "filled", "format": "json"}
        printed = utm.run("r.gapfill.series", "-u", **given).stdout
        utm.run("r.gapfill.export", input="filled", output=files)
        return json.loads(printed)["dates"], sorted(files.glob("*.tif"))

    for number in range(6):
        download(number)
    dates, paths = update()
    before = [path.read_bytes() for path in paths]
    assert [bool(x.get("provisional")) for x in dates] == [False] * 3 + [True] * 3

    download(6, site=Site(west=600_030))
    dates, paths = update()

    assert [x["status"] for x in dates] == ["kept"] * 3 + ["filled"] * 4
    assert [x["revised"]["cells"] > 0 for x in dates[3:6]] == [True] * 3
    assert len(registered(utm, "filled")) == 2 * 7
    same = [
        path.read_bytes() == held for path, held in zip(paths, before, strict=False)
    ]
    assert same == [True] * 3 + [False] * 3
    for number, path in enumerate(paths):
        with rasterio.open(path) as file:
            assert ("Provisional" in file.tags()["GAPFILL_HISTORY"]) == (number > 3)
            assert file.shape == (40, 40)
