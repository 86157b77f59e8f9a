"""Large tables take a shortcut to their maximised trees, which must be the same trees."""

import numpy as np
import pytest

from benchmarks.processes import simulate_var
from mic_kernels import train
from mic_kernels._estimators.trees import growing, pruning


def grown(keys, counts, depth, bits, threads=1):
    return growing.grow(keys[:, None], counts, depth, bits, False, threads)


def nodes_from_the_top(forest):
    """What scoring reads: not the order in memory, a leaf's context, or the bits below a fork."""
    links, found = forest.roots, []
    while len(links):
        nodes = forest.nodes[links[links >= 0]]
        forks = nodes[nodes["children"][:, 0] >= 0]
        unread = (63 - forks["depth"]).astype(np.uint64)
        above = forest.contexts[forks["row"], 0] >> np.uint64(1) >> unread
        found += [links >= 0, nodes["one"], nodes["term"], forks["depth"], above]
        links = nodes["children"].ravel()
    return found


@pytest.mark.parametrize("seed", range(18))
def test_random_tables_give_the_trees_of_the_long_way(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    bits = int(rng.integers(1, 11))
    depth = int(rng.integers(max(20 - bits, 12), 51 - bits))
    draws = int(2 ** rng.uniform(15.5, 18.5))
    contexts = (rng.random(draws) ** rng.uniform(1, 3) * 2**depth).astype(np.uint64)
    signal = contexts / 2**depth + 0.1 * (contexts >> np.uint64(rng.integers(depth)) & np.uint64(1))
    outcomes = (signal + rng.normal(0, 10 ** rng.uniform(-2, 0), draws)) % 1 * 2**bits
    keys = contexts << np.uint64(bits) | outcomes.astype(np.uint64)
    keys, counts = np.unique(keys << np.uint64(64 - depth - bits), return_counts=True)
    if seed % 3 == 0:  # past the tables of small counts
        counts *= rng.integers(1, 2000, len(counts))
    assert pruning.can_prune(counts, depth, bits)
    ours = grown(keys, counts, depth, bits, threads=1 + seed % 2)
    monkeypatch.setattr(growing, "can_prune", lambda *_: False)
    expected = grown(keys, counts, depth, bits)
    for each in zip(nodes_from_the_top(ours), nodes_from_the_top(expected), strict=True):
        np.testing.assert_array_equal(*each)


@pytest.mark.parametrize(("variables", "bits", "lags"), [(1, 7, 3), (1, 12, 1), (3, 5, 2)])
def test_scores_are_those_of_the_long_way(variables, bits, lags, monkeypatch):
    links = [np.full((variables, variables), 0.9 / variables)]
    run, data = (simulate_var(links, np.eye(variables), rows, rows) for rows in (200_000, 5000))
    pruned = []
    monkeypatch.setattr(
        growing, "pruned_levels", lambda *given: pruned.append(1) or pruning.pruned_levels(*given)
    )
    ours = train(run, -9, 9, bits, lags)
    monkeypatch.setattr(growing, "can_prune", lambda *_: False)
    expected = train(run, -9, 9, bits, lags)
    assert pruned
    np.testing.assert_array_equal(ours.score(data).by_variable, expected.score(data).by_variable)


def test_counts_too_large_for_the_shortcut_go_the_long_way():
    counts = np.full(2**15, 2**16)
    assert not pruning.can_prune(counts, 21, 7)
    assert pruning.can_prune(counts - 1, 21, 7)
    assert not pruning.can_prune(counts - 1, 44, 7)
