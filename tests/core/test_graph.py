"""The walk over a graph, against SciPy's shortest paths."""

import numpy as np
from euler_unflip.core.graph import reachable
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path


@given(st.integers(0, 2**32), st.lists(st.integers(0, 19), min_size=1, max_size=4))
def test_each_reachable_node_comes_once_and_the_nearest_first(seed, starts):
    edges = np.random.default_rng(seed).random((20, 20)) < 0.08
    distances = shortest_path(edges, unweighted=True)[starts].min(axis=0)
    found = reachable(starts, lambda node: np.flatnonzero(edges[node]).tolist())
    assert sorted(found) == np.flatnonzero(np.isfinite(distances)).tolist()
    assert (np.diff(distances[found]) >= 0).all()


def test_a_ring_longer_than_the_recursion_limit():
    assert reachable([0], lambda node: [(node + 1) % 5000]) == list(range(5000))
