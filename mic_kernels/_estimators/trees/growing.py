"""Maximised and weighted context trees, built bottom-up from final counts.

The ratios beta and Q of Barde (2017, eq. 46-47) depend on the counts alone. With Pe a node's
Krichevsky-Trofimov probability, a leaf and an unvisited node have P = Pe, and any other has
``P = max(Pe, P0 P1) / 2`` (maximised) or ``P = (Pe + P0 P1) / 2`` (weighted). A chain of nodes with
one child each shares one set of counts, so it is stored and evaluated as a single node.

`plain.PlainForest` grows the same trees by the paper's own recursion.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from ..._compiling import compiled, signed
from ..._series.limits import MAX_NODES
from ..._threads import map_threads
from .codes import LOG2_E, TIE, log2_kt
from .levels import NEW_TREE, levels
from .pruning import can_prune, pruned_levels

NODE = np.dtype(
    [
        ("children", np.int32, (2,)),
        ("depth", np.int32),  # of the chain's last node
        ("row", np.int32),  # of a context that runs through the chain
        ("one", np.float64),  # the KT probability of a 1
        ("term", np.float64),  # maximised: the bias; weighted: Pe / P at the chain's first node
    ],
    align=True,
)
# No node. Below it, in weighted trees, -2 - (2 * row + bit) is a context seen once, with that bit.
ABSENT = -1
POWERS_OF_HALF = 0.5 ** np.arange(65)

# One context's counts, and the prefix it shares with the next context.
_LEAF = np.dtype(
    [("zeros", "i8"), ("ones", "i8"), ("row", "i4"), ("shared", "i2"), ("outcome", "u2")],
    align=True,
)
_LEAF_BLOCK = 512
# A fork whose left subtree is finished, with that subtree's counts, nodes and log2 P.
_FORK = np.dtype(
    [*((name, "i8") for name in ("depth", "zeros", "ones", "link", "first_node")), ("value", "f8")],
    align=True,
)

# A weighted subtree with less posterior weight than this moves no probability by more than it.
_NEGLIGIBLE = 2.0**-48


class Forest(NamedTuple):
    """The trees of one outcome. The bits ``b`` so far select ``roots[int("1" + b, 2)]``."""

    nodes: np.ndarray
    roots: np.ndarray
    contexts: np.ndarray
    depth: int
    bits: int
    weighted: bool

    @property
    def nbytes(self) -> int:
        return self.nodes.nbytes + self.roots.nbytes + self.contexts.nbytes


def grow(
    keys: np.ndarray, counts: np.ndarray, depth: int, bits: int, weighted: bool, threads: int = 1
) -> Forest:
    """The forest of sorted `keys` that hold `depth` bits of context and `bits` of outcome."""
    roots = np.full(1 << bits, ABSENT, np.int32)

    def grow_level(level: tuple[int, np.ndarray]) -> np.ndarray:
        shift, entries = level
        nodes = np.empty(2 * len(entries), NODE)  # pages that stay untouched cost nothing
        size = _grow_level(entries, depth, bits, shift, weighted, nodes, roots)
        if weighted:
            first = 1 << (bits - 1 - shift)
            size = _drop_negligible(nodes[:size], roots[first : 2 * first])
        nodes.resize(size, refcheck=False)
        return nodes

    if not weighted and can_prune(counts, depth, bits):
        each_level = pruned_levels(keys, counts, depth, bits, threads)
    else:
        each_level = levels(keys, counts, depth, bits, reuse=threads == 1)
    parts = map_threads(grow_level, each_level, threads)
    total = sum(map(len, parts))
    if total > MAX_NODES:
        raise ValueError(f"the trees need over {MAX_NODES} nodes: use fewer bits, or set a depth")
    nodes, start = np.empty(total, NODE), 0
    for level, part in enumerate(parts):
        _move_nodes(part, start, nodes, roots[1 << level : 2 << level])
        start += len(part)
    if not weighted:
        keys = keys[nodes["row"]]
        nodes["row"] = np.arange(len(nodes))
    return Forest(nodes, roots, keys, depth, bits, weighted)


@compiled(_nrt=False)
def _move_nodes(part: np.ndarray, start: int, nodes: np.ndarray, roots: np.ndarray) -> None:
    for index in range(len(part)):
        nodes[start + index] = part[index]
        links = nodes[start + index]["children"]
        for side in range(2):
            links[side] += start * (links[side] >= 0)
    for tree in range(len(roots)):
        roots[tree] += start * (roots[tree] >= 0)


@njit(forceinline=True, error_model="numpy")
def _mix(own: float, split: float, chain: int) -> tuple[float, float]:
    """log2 P and Pe / P atop a weighted chain, from log2 of Pe and of P0 P1 / 2**chain."""
    stay = 1.0 - POWERS_OF_HALF[min(chain, len(POWERS_OF_HALF) - 1)]
    ratio = math.exp(-abs(split - own) / LOG2_E)
    if split > own:
        scale = 1.0 + stay * ratio
        return split + LOG2_E * math.log(scale), ratio / scale
    scale = stay + ratio
    return own + LOG2_E * math.log(scale), 1.0 / scale


@compiled
def _gather_leaves(
    entries: np.ndarray, start: int, depth: int, shift: int, leaves: np.ndarray
) -> tuple[int, int]:
    """Sums the entries of each context, from `start` until `leaves` is full.

    Returns the number of leaves and the next entry.
    """
    place, i = np.uint64(0), np.uint64(start)
    size, last = np.uint64(len(leaves)), np.uint64(len(entries) - 1)
    total = ones = 0
    while place < size and i <= last:
        entry, leaf = entries[i], leaves[place]
        total += entry["count"]
        ones += entry["count"] * ((signed(entry["outcome"]) >> shift) & 1)
        i += np.uint64(1)
        shared = entries[i]["shared"] if i <= last else NEW_TREE
        leaf["zeros"], leaf["ones"], leaf["shared"] = total - ones, ones, shared
        leaf["row"], leaf["outcome"] = entry["row"], entry["outcome"]
        same = signed(shared == depth)  # arithmetic, as a branch here cannot be predicted
        total, ones = total * same, ones * same
        place += np.uint64(1 - same)
    return signed(place), signed(i)


@compiled(error_model="numpy")
def _grow_level(
    entries: np.ndarray,
    depth: int,
    bits: int,
    shift: int,
    weighted: bool,
    nodes: np.ndarray,
    roots: np.ndarray,
) -> int:
    """Writes the nodes of one level's trees, children first, and returns their number."""
    leaves = np.empty(_LEAF_BLOCK, _LEAF)
    forks = np.empty(depth + 2, _FORK)
    forks[0]["depth"] = NEW_TREE
    top = size = start = signed(0)
    while start < len(entries):
        gathered, start = _gather_leaves(entries, start, depth, shift, leaves)
        for i in range(gathered):
            leaf = leaves[i]
            zeros, ones, row = leaf["zeros"], leaf["ones"], leaf["row"]
            shared = signed(leaf["shared"])
            fork = forks[np.uint64(top)]
            value, first_node, link = log2_kt(zeros, ones), size, size
            if weighted and zeros + ones == 1:
                link = -2 - (2 * row + ones)
            else:
                term = 1.0 if weighted else float(zeros + ones)
                _set(nodes[np.uint64(size)], ABSENT, ABSENT, depth, row, ones, zeros + ones, term)
                size += 1
            if not weighted:
                value -= max(shared, fork["depth"]) + 1 < depth
            # Close every fork that the next context lies outside of.
            while fork["depth"] > shared:
                last, left, first_node = fork["depth"], fork["link"], fork["first_node"]
                zeros, ones = zeros + fork["zeros"], ones + fork["ones"]
                split = value + fork["value"]
                top -= 1
                fork = forks[np.uint64(top)]
                chain = last - max(shared, fork["depth"])
                split -= chain
                own = log2_kt(zeros, ones)
                if weighted:
                    value, term = _mix(own, split, chain)
                else:
                    # A node that stops takes the place of its whole subtree.
                    stops = -signed(split <= own - 1.0 + TIE)
                    value, term = max(split, own - 1.0), float(zeros + ones)
                    size += (first_node - size) & stops
                    left, link = left | stops, link | stops
                _set(nodes[np.uint64(size)], left, link, last, row, ones, zeros + ones, term)
                link = size
                size += 1
            if shared == NEW_TREE:
                roots[((1 << bits) | leaf["outcome"]) >> (shift + 1)] = link
            else:
                top += 1
                fork = forks[np.uint64(top)]
                fork["depth"], fork["zeros"], fork["ones"] = shared, zeros, ones
                fork["link"], fork["first_node"], fork["value"] = link, first_node, value
    if not weighted:
        for index in range(size):
            nodes[index]["term"] = 0.5 * LOG2_E * math.log1p(1.0 / nodes[index]["term"])
    return size


@njit(error_model="numpy")
def _set(
    node: Any, left: int, right: int, depth: int, row: int, ones: int, total: int, term: float
) -> None:
    node["children"][0], node["children"][1] = left, right
    node["depth"], node["row"], node["term"] = depth, row, term
    node["one"] = (ones + 0.5) / (total + 1.0)


@compiled
def _drop_negligible(nodes: np.ndarray, roots: np.ndarray) -> int:
    """Removes, in place, the weighted subtrees that cannot matter. Returns the nodes left."""
    reach = np.zeros(len(nodes))
    first_depth = np.zeros(len(nodes), np.int32)
    for root in roots:
        if root >= 0:
            reach[root] = 1.0
    for index in range(len(nodes) - 1, -1, -1):
        node = nodes[index]
        chain = node["depth"] - first_depth[index] + 1
        onward = reach[index] * (
            1.0 - (1.0 - POWERS_OF_HALF[min(chain, len(POWERS_OF_HALF) - 1)]) * node["term"]
        )
        for side in range(2):
            child = node["children"][side]
            if onward < _NEGLIGIBLE:
                node["children"][side] = ABSENT
            elif child >= 0:
                reach[child], first_depth[child] = onward, node["depth"] + 1
    moved = np.empty(len(nodes), np.int32)
    size = 0
    for index in range(len(nodes)):
        if reach[index] > 0.0:
            moved[index] = size
            nodes[size] = nodes[index]
            children = nodes[size]["children"]
            for side in range(2):
                if children[side] >= 0:
                    children[side] = moved[children[side]]
            size += 1
    for tree in range(len(roots)):
        if roots[tree] >= 0:
            roots[tree] = moved[roots[tree]]
    return size
