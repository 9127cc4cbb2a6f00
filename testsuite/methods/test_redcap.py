"""REDCAP against its definition, worked out by brute force on small graphs."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grass_gapfill.methods.lowrank import redcap


@st.composite
def graphs(draw):
    """Values and links: a random tree, and more links at random."""
    count, random = (
        draw(st.integers(3, 12)),
        np.random.default_rng(draw(st.integers(0, 999))),
    )
    links = {(int(random.integers(node)), node) for node in range(1, count)}
    links |= {pair for pair in combinations(range(count), 2) if random.random() < 0.2}
    return random.normal(size=(count, draw(st.integers(1, 3)))), sorted(links)


def components(count, links):
    groups = {frozenset([node]) for node in range(count)}
    for link in links:
        joined = {group for group in groups if group & set(link)}
        groups = groups - joined | {frozenset().union(*joined)}
    return groups


def direct_tree(values, links):
    def length(link):
        return np.linalg.norm(values[link[0]] - values[link[1]])

    tree = []
    while len(tree) < len(values) - 1:
        merges = [
            (max(length((a, b)) for a in one for b in other), length(link), link)
            for one, other in combinations(components(len(values), tree), 2)
            for link in links
            if one & set(link) and other & set(link)
        ]
        tree.append(min(merges)[2])
    return tree


def direct_levels(values, tree):
    def squares(links):
        groups = components(len(values), links)
        return sum(
            values[list(group)].var(axis=0).sum() * len(group) for group in groups
        )

    levels = [components(len(values), tree)]
    while tree:
        tree = min(
            ([link for link in tree if link != cut] for cut in tree), key=squares
        )
        levels.append(components(len(values), tree))
    return levels


def groups_of(regions):
    return {
        frozenset(np.flatnonzero(regions == region).tolist()) for region in set(regions)
    }


@given(graphs())
def test_the_tree_and_its_cuts(graph):
    values, links = graph
    tree, expected = (
        redcap.spanning_tree(values, np.array(links)),
        direct_tree(values, links),
    )
    assert list(map(tuple, tree)) == expected
    levels = redcap.partition(values, tree, len(values))
    assert [groups_of(regions) for regions in levels] == direct_levels(values, expected)


@given(graphs())
def test_the_count_is_at_the_highest_change_of_local_variance(graph):
    values, links = graph
    levels = direct_levels(values, direct_tree(values, links))[:-1]
    variances = [
        np.mean([np.sqrt(values[list(group)].var(axis=0).sum()) for group in groups])
        for groups in levels
    ]
    expected = levels[np.argmax(-np.diff(variances) / variances[1:])]
    assert (
        groups_of(redcap.regionalise(values, np.array(links), 1, len(values) - 2))
        == expected
    )


def test_local_variance_by_hand():
    values = np.array([[0.0, 0], [6, 8], [1, 1]])
    assert redcap.local_variance(values, np.array([0, 0, 1])) == pytest.approx(
        (5 + 0) / 2
    )
