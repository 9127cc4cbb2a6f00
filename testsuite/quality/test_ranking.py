from dataclasses import replace

import numpy as np
import pytest

from dev.landscape import landscape, stripes
from grass_gapfill.core.errors import GapfillError
from grass_gapfill.engine.threads import Threads
from grass_gapfill.prepare.scenes import scene_of_arrays
from grass_gapfill.quality.candidates import KINDS, make_candidates
from grass_gapfill.quality.ranking import compare
from grass_gapfill.quality.trials import Sampling
from support.arrays import damage, fill_with, rmse
from support.fillers import FILLERS

TRUTH, BASE = landscape(160, 240, bands=2)
GAPS = stripes(160, 240, width=10)
TARGET = damage(TRUTH, GAPS)


def rank(candidates, bases, runner=None):
    scene = scene_of_arrays(TARGET, bases, runner=runner)
    return compare(scene, Sampling(size=120).trials(scene), candidates)


def test_every_filling_tool_is_known_with_its_defaults():
    known = {
        (c.kind.tool, c.method, c.kind.uses_bases, c.kind.paired)
        for c in make_candidates(KINDS)
    }
    assert known == {(f.name, f.method, f.uses_bases, f.paired) for f in FILLERS}


def test_estimates_are_near_the_true_errors_whatever_the_resources():
    candidates = make_candidates(["hm", "gapfill"], ["hm.method=global"])
    outcomes = rank(candidates, [BASE]).outcomes

    assert [o.candidate.label for o in outcomes] == [
        "r.gapfill",
        "r.gapfill.hm method=global",
    ]
    for outcome in outcomes:
        filled = fill_with(outcome.candidate.method, TARGET, [BASE])
        true = [rmse(*band, GAPS) for band in zip(filled, TRUTH, strict=True)]
        assert outcome.tally.rmse == pytest.approx(true, rel=0.15)
    again = rank(candidates, [BASE], Threads(workers=3)).outcomes
    assert [o.error for o in again] == [o.error for o in outcomes]


def test_bases_with_other_bands_or_a_part_of_the_scene():
    (candidate,) = make_candidates(["hm"])
    error = rank([candidate], [BASE]).outcomes[0].error
    shuffled = [BASE[[1, 1, 0]]]
    assert (
        rank([replace(candidate, pairs=[[2, 0]])], shuffled).outcomes[0].error == error
    )
    assert "needs a base" in rank([candidate], shuffled).skipped["r.gapfill.hm"]
    assert len(rank([candidate], [damage(BASE, np.arange(240) > 50)]).outcomes) == 1


def test_a_thin_basis_is_admitted():
    candidates = make_candidates(["hm"])
    assert rank(candidates, [BASE]).caveats() == []
    scene = scene_of_arrays(
        damage(TRUTH[:, :30, :30], np.arange(30) % 2), [BASE[:, :30, :30]]
    )
    unlike, few = compare(scene, Sampling().trials(scene), candidates).caveats()
    assert "unlike any hidden cell" in unlike
    assert "only 210 hidden cells" in few


def test_sweeps_combine():
    candidates = make_candidates(
        ["ms", "map", "hm"], ["ms.alpha=250:1e3", "lambda=4:8.5"]
    )
    assert [candidate.label.removeprefix("r.gapfill.") for candidate in candidates] == [
        *(
            f"ms alpha={alpha} lambda={value}"
            for alpha in (250, 1000)
            for value in (4, 8.5)
        ),
        *("map lambda=4", "map lambda=8.5", "hm"),
    ]
    assert (candidates[1].method.alpha, candidates[1].method.lambda_) == (250, 8.5)


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("window", "must read like"),
        ("window=5:", "must read like"),
        ("ms.alpha=1", "none of the methods: hm"),
        ("alpha=1", "none of the options: .*window"),
        ("window=5.5", "must list whole numbers"),
        ("window=5:6", "r.gapfill.hm: window=6"),
        ("method=best", "r.gapfill.hm: method=best"),
    ],
)
def test_a_bad_sweep_is_refused(sweep, message):
    with pytest.raises(GapfillError, match=message):
        make_candidates(["hm"], [sweep])


def test_a_sweep_takes_0_as_the_tools_do():
    candidates = make_candidates(["ms"], ["radius=0:40", "seed=0"])
    assert [(each.method.radius, each.method.seed) for each in candidates] == [
        (None, 0),
        (40, 0),
    ]
    assert candidates[0].label == "r.gapfill.ms radius=0 seed=0"
