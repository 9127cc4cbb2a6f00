"""REDCAP with full-order complete linkage: contiguous regions of a graph (section 3.3).

Nodes have (node, attribute) values; links are (link, 2) pairs of nodes, and connect
all.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.spatial.distance import cdist

from grass_gapfill.numerics.compiled import kernel
from grass_gapfill.numerics.types import Array, Floats


def regionalise(values: Floats, links: Array, fewest: int, most: int) -> Array:
    """Each node's region, from 0. The count is at the highest ROC-LV within its
    limits.
    """
    if len(values) == 1:
        return np.zeros(1, np.int64)
    levels = partition(values, spanning_tree(values, links), min(most + 1, len(values)))
    variances = np.array(
        [local_variance(values, regions) for regions in levels[fewest - 1 :]]
    )
    change = (variances[:-1] - variances[1:]) / np.maximum(variances[1:], 1e-9)
    return levels[fewest - 1 + np.argmax(change)]


def local_variance(values: Floats, regions: Array) -> float:
    """LV: the mean of the regions' standard deviations."""
    sizes = np.bincount(regions)
    means = (
        np.array([np.bincount(regions, attribute) for attribute in values.T]) / sizes
    )
    squares = ((values - means.T[regions]) ** 2).sum(axis=1)
    return float(np.sqrt(np.bincount(regions, squares) / sizes).mean())


def spanning_tree(values: Floats, links: Array) -> Array:
    """The links by which clusters merge, closest first; of a pair's links, the
    shortest.
    """
    distances = cdist(values, values)
    links = links[np.argsort(distances[links[:, 0], links[:, 1]], kind="stable")]
    return links[_merge(distances, links.astype(np.int64))]


def partition(values: Floats, tree: Array, count: int) -> Array:
    """(level, node): the regions after 0, 1, ... `count - 1` best cuts of a tree."""
    graph = sparse.csr_matrix((np.ones(len(tree)), tuple(tree.T)), (len(values),) * 2)
    order, parents = breadth_first_order(graph, 0, directed=False)
    centred = np.ascontiguousarray(values - values.mean(axis=0), dtype=float)
    return _cut(centred, order.astype(np.int64), parents.astype(np.int64), count)


@kernel
def _merge(distances: Floats, clusters: Array) -> Array:
    """The index of the link of each merge.

    `clusters` starts as the links, shortest first.
    """
    merges = np.empty(len(distances) - 1, np.int64)
    for merge in range(len(merges)):
        least = np.inf
        for link in range(len(clusters)):
            first, second = clusters[link, 0], clusters[link, 1]
            if first != second and distances[first, second] < least:
                least, merges[merge] = distances[first, second], link
        kept, absorbed = clusters[merges[merge], 0], clusters[merges[merge], 1]
        for other in range(len(distances)):
            farthest = max(distances[kept, other], distances[absorbed, other])
            distances[kept, other] = distances[other, kept] = farthest
        for link in range(len(clusters)):
            for end in range(2):
                if clusters[link, end] == absorbed:
                    clusters[link, end] = kept
    return merges


@kernel
def _cut(values: Floats, order: Array, parents: Array, count: int) -> Array:
    """Cut, again and again, the link that most reduces the squared deviation in
    regions.
    """
    levels = np.zeros((count, len(values)), np.int64)
    roots = np.zeros(count, np.int64)
    for level in range(1, count):
        regions = levels[level - 1]
        sizes, sums = _subtree_sums(values, order, parents, regions)
        best = -1.0
        for node in order[1:]:
            root = roots[regions[node]]
            if node == root:
                continue
            below, above, gain = sizes[node], sizes[root] - sizes[node], 0.0
            for attribute in range(values.shape[1]):
                rest = sums[root, attribute] - sums[node, attribute]
                gain += (sums[node, attribute] / below - rest / above) ** 2
            gain *= below * above / (below + above)
            if gain > best:
                best, roots[level] = gain, node
        for node in order[1:]:
            follows = (
                levels[level, parents[node]] == level
                and regions[node] == regions[roots[level]]
            )
            levels[level, node] = (
                level if follows or node == roots[level] else regions[node]
            )
    return levels


@kernel
def _subtree_sums(
    values: Floats, order: Array, parents: Array, regions: Array
) -> tuple[Floats, Floats]:
    """The number and the sum of the nodes at and below each node, within its region."""
    sizes, sums = np.ones(len(values)), values.copy()
    for index in range(len(order) - 1, 0, -1):
        node = order[index]
        if regions[node] == regions[parents[node]]:
            sizes[parents[node]] += sizes[node]
            for attribute in range(values.shape[1]):
                sums[parents[node], attribute] += sums[node, attribute]
    return sizes, sums
