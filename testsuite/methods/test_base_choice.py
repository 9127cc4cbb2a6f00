import numpy as np

from dev.landscape import landscape
from grass_gapfill.methods.base_choice import candidates, choose_bases, sample_windows
from support.arrays import damage


def test_candidates_are_bounded_and_reach_the_same_season():
    days = [16.0 * number for number in range(460)]
    chosen = candidates(days, 200)
    assert sorted(chosen[:16]) == [*range(192, 200), *range(201, 209)]
    assert len(set(chosen)) == 24
    years = [abs(days[number] - days[200]) / 365.25 for number in chosen[16:]]
    assert all(abs(year - round(year)) < 0.02 for year in years)


def test_a_second_base_covers_what_the_first_leaves():
    truth, other = landscape(100, 100)
    gaps, west = np.arange(100)[:, None] % 20 < 5, np.arange(100) < 60
    dates = [damage(truth, gaps), damage(truth, ~west), damage(truth, ~west), damage(other, west)]
    assert choose_bases(dates.__getitem__, 0, [1, 2, 3], most=2) == [1, 3]


def test_sample_windows_lie_in_the_scene():
    assert [window.shape for window in sample_windows((200, 300))] == [(200, 300)]
    windows = sample_windows((7000, 8000))
    assert {window.shape for window in windows} == {(32, 32)}
    assert (windows[-1].bottom, windows[-1].right) == (7000, 8000)
