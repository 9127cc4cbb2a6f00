import json

import numpy as np
import pytest
from skimage.metrics import structural_similarity

from dev.landscape import landscape, stripes
from support.arrays import damage, rmse

TOOL = "r.gapfill.score"
TRUTH, RESULT = landscape(50, 60, bands=2)
GAPS = np.pad(stripes(44, 54), 3)
OPTIONS = {"group": "result", "reference_group": "truth"}


@pytest.fixture
def maps(grass):
    grass.write("truth", TRUTH)
    grass.write("result", RESULT)
    grass.write_map("gaps", np.where(GAPS, 3, np.where(np.arange(60) % 2, 0, np.nan)))
    return grass


def test_json_and_plot(maps, tmp_path):
    maps.run("g.rename", raster="result.2,a$_$<b>&c")
    options = {
        "input": "result.1,a$_$<b>&c",
        "reference": "truth.1,truth.2",
        "gaps": "gaps",
    }

    printed = maps.run(
        TOOL, **options, format="json", plot=tmp_path / "plot.svg"
    ).stdout

    bands = json.loads(printed)["bands"]
    assert [band["name"] for band in bands] == ["result.1", "a$_$<b>&c"]
    for band, result, truth in zip(bands, RESULT, TRUTH, strict=True):
        similarity = structural_similarity(
            truth, result, data_range=np.ptp(truth), full=True
        )[1]
        assert band["rmse"] == pytest.approx(rmse(result, truth, GAPS))
        assert band["ssim"] == pytest.approx(similarity[GAPS].mean())
    assert json.loads(printed)["spectral_angle"] > 0
    assert [path.name for path in tmp_path.iterdir()] == ["plot.svg"]
    assert (tmp_path / "plot.svg").read_text(encoding="utf-8").count(
        "gradient angle"
    ) == 2


def test_table_of_all_cells_with_some_unfilled(maps):
    maps.write_map("result.1", damage(TRUTH[0] + 2, GAPS))

    process = maps.run(TOOL, **OPTIONS, data_range=200)

    name, cells, unfilled, *figures = process.stdout.splitlines()[1].split()
    assert (name, int(cells), int(unfilled)) == ("result.1", (~GAPS).sum(), GAPS.sum())
    assert [*figures[:4], figures[5]] == ["2", "0", "2", "2", "40"]
    assert f"{GAPS.sum()} cells to score are NULL in <result.1>" in process.stderr


def test_mistakes(maps, tmp_path):
    error = maps.fail(TOOL, group="result", reference="truth.1")
    assert "has 2 bands and the reference has 1" in error
    assert ".png, .svg or .pdf" in maps.fail(
        TOOL, **OPTIONS, plot=tmp_path / "plot.doc"
    )
    assert "folder that exists" in maps.fail(
        TOOL, **OPTIONS, plot=tmp_path / "no/plot.png"
    )
    maps.write("result", damage(RESULT, GAPS))
    assert "No cell to score" in maps.fail(TOOL, **OPTIONS, gaps="gaps")
