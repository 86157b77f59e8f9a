"""A shortcut for the maximised trees of a large table: `levels`, without the subtrees that stop.

Such a subtree is worth just what one context with all of its counts is, and most do stop. They are
found in blocks of rows that fit in a core's cache. There the leaves of each tree form a linked
list, whose neighbours are joined from the deepest fork up, with few branches to mispredict.
"""

from collections.abc import Iterator

import numpy as np
from numba import njit

from ..._compiling import compiled, signed
from ..._counting.keys import leading_zeros
from ..._threads import map_threads
from .codes import TIE, log2_kt
from .levels import ENTRY, NEW_TREE

_BLOCK, _SHARE = 2**14, 2**17  # rows
# A pair is a count of zeros, plus 2**32 times a count of ones.
_ZEROS, _NOT_FEW = 2**32 - 1, ~(63 << 32 | 63)
_STOPPING = np.array([log2_kt.py_func(z, o) - 1.0 for o in range(64) for z in range(64)])
# Leaf 0 stands before the first of every tree.
_LEAF = np.dtype(
    [
        ("pair", "i8"),  # summed over the tree's leaves so far
        ("value", "f8"),  # log2 P of the subtree that ends with this leaf
        ("previous", "u2"),  # the leaf before that subtree
        ("next", "u2"),  # the end of the subtree after it
        ("kept", "u2"),  # the leaf before the largest subtree that ends here and stops
        ("shared", "i2"),  # the depth of the fork after it
    ],
    align=True,
)


def can_prune(counts: np.ndarray, depth: int, bits: int) -> bool:
    """Whether there are blocks to cut, and the contexts, keys and counts fit in them."""
    fit = 2**bits <= _BLOCK <= 2 ** (64 - depth - bits)
    return fit and len(counts) > _BLOCK and counts.sum() < 2**31


def pruned_levels(
    keys: np.ndarray, counts: np.ndarray, depth: int, bits: int, threads: int
) -> Iterator[tuple[int, np.ndarray]]:
    words = keys.reshape(-1)

    def prune(start: int) -> np.ndarray:
        entries = np.empty(2 * bits * (_SHARE + _BLOCK), ENTRY)  # untouched pages cost nothing
        size = _prune(words, counts, start, min(start + _SHARE, len(words)), depth, bits, entries)
        return entries[:size].view(np.uint8).copy()

    entries = np.concatenate(map_threads(prune, range(0, len(words), _SHARE), threads)).view(ENTRY)
    entries = entries.take(np.argsort(entries["shared"], kind="stable"))
    edges = np.searchsorted(entries["shared"], 1 << np.arange(1, bits))
    _set_shared(entries, words, depth)
    return zip(reversed(range(bits)), np.split(entries, edges), strict=True)


@compiled(_nrt=False)
def _set_shared(entries: np.ndarray, words: np.ndarray, depth: int) -> None:
    """Until now that field has held the number of the entry's tree, as in `Forest.roots`."""
    last_tree = last_row = 0
    for i in range(len(entries)):
        tree, row = entries[i]["shared"], entries[i]["row"]
        shared = min(leading_zeros(words[row] ^ words[last_row]), depth)
        entries[i]["shared"] = shared if tree == last_tree else NEW_TREE
        last_tree, last_row = tree, row


@compiled
def _prune(
    words: np.ndarray,
    counts: np.ndarray,
    start: int,
    stop: int,
    depth: int,
    bits: int,
    entries: np.ndarray,
) -> int:
    """Writes the entries of the contexts that begin from `start` to `stop`, and counts them."""
    room, written = _BLOCK + 1, signed(0)
    leaves, lasts = np.zeros(room, _LEAF), np.zeros(1 << bits, np.uint16)
    keys, pairs = np.zeros(room, np.uint64), np.empty(room, np.int64)
    forks, filled = np.empty((depth + 1, room), np.uint16), np.empty(depth + 1, np.uint64)
    while 0 < start < stop and leading_zeros(words[start - 1] ^ words[start]) >= depth:
        start += 1
    while start < stop:
        # A block is the rows that share more than `above` leading bits with its first.
        above = leading_zeros(words[start - 1] ^ words[start]) if start else NEW_TREE
        beyond = min(start + _BLOCK, stop)
        if beyond < len(words):
            above = min(max(above, leading_zeros(words[start] ^ words[beyond])), depth - 1)
        first, size = start, signed(0)
        while start < len(words) and leading_zeros(words[first] ^ words[start]) > above:
            # The unused last bits of a key take its place in the block.
            keys[size + 1], pairs[size + 1] = words[start] | np.uint64(size), counts[start]
            start, size = start + 1, size + 1
        for shift in range(bits):
            place = np.uint64(64 - depth - bits + shift)
            size = _pair_siblings(keys, pairs, size, place)
            trees = lasts[: 1 << (bits - 1 - shift)]
            _link(keys, pairs, size, place, above, trees, leaves, forks, filled)
            for last in range(depth - 1, above, -1):
                # Contexts of full depth pay nothing to stop.
                cost = last - 2 * (last == depth - 1)
                _join(leaves, forks[last + 1, : filled[last + 1]], cost)
            written = _write(leaves, trees, keys, first, shift, entries, written)
    return written


@njit(forceinline=True)
def _value_of_stopping(pair: int) -> float:
    if pair & _NOT_FEW:
        return log2_kt(pair & _ZEROS, pair >> 32) - 1.0
    return _STOPPING[np.uint64((pair | pair >> 26) & 4095)]


@compiled(_nrt=False)
def _pair_siblings(keys: np.ndarray, pairs: np.ndarray, size: int, place: np.uint64) -> int:
    """Join, in place, the rows that differ in no bit above `place`. Returns how many are left."""
    at, last, before = np.uint64(0), ~keys[1], 0
    for i in range(1, size + 1):
        key, pair = keys[np.uint64(i)], pairs[np.uint64(i)]
        total = (pair & _ZEROS) + (pair >> 32)
        differs = signed((key ^ last) >> place > np.uint64(1))
        at += np.uint64(differs)
        keys[at] = key
        pairs[at] = (total << (32 * (signed(key >> place) & 1))) + (before & (differs - 1))
        last, before = key, total
    return signed(at)


@compiled(_nrt=False)
def _link(
    keys: np.ndarray,
    pairs: np.ndarray,
    size: int,
    place: np.uint64,
    above: int,
    lasts: np.ndarray,
    leaves: np.ndarray,
    forks: np.ndarray,
    filled: np.ndarray,
) -> None:
    """Make the lists of leaves, which end at `lasts`, and list the `forks` by depth."""
    filled[:] = 0
    mask = np.uint64(len(lasts) - 1)
    for i in range(1, size + 1):
        at = np.uint64(i)
        key, pair = keys[at], pairs[at]
        tree = (key >> place >> np.uint64(1)) & mask
        previous, lasts[tree] = lasts[tree], at
        leaf, before = leaves[at], leaves[previous]
        shared = leading_zeros(key ^ keys[previous]) if previous else above
        leaf["pair"], leaf["value"] = before["pair"] + pair, _value_of_stopping(pair)
        leaf["previous"], leaf["kept"], leaf["shared"] = previous, previous, above
        before["next"], before["shared"] = at, shared
        count = filled[np.uint64(shared + 1)]
        filled[np.uint64(shared + 1)] = count + np.uint64(1)
        forks[np.uint64(shared + 1), count] = previous


@compiled(_nrt=False)
def _join(leaves: np.ndarray, forks: np.ndarray, cost: int) -> None:
    """Evaluate forks of one depth. That atop a tree may have a longer chain, and stop after all."""
    for fork in range(len(forks)):
        left = leaves[forks[fork]]
        previous, following = left["previous"], left["next"]
        before, right = leaves[previous], leaves[following]
        split = left["value"] + right["value"] - (cost - max(before["shared"], right["shared"]))
        whole, kept = _value_of_stopping(right["pair"] - before["pair"]), signed(right["kept"])
        before["next"], right["previous"], right["value"] = following, previous, max(split, whole)
        right["kept"] = kept + ((signed(previous) - kept) & -signed(split <= whole + TIE))


@compiled(_nrt=False)
def _write(
    leaves: np.ndarray,
    lasts: np.ndarray,
    keys: np.ndarray,
    first: int,
    shift: int,
    entries: np.ndarray,
    written: int,
) -> int:
    """Append two entries for each leaf that is left, and clear `lasts`. Returns the new total."""
    for tree in range(len(lasts)):
        at = lasts[tree]
        while at:
            written, at = written + 2, leaves[at]["kept"]
        end, at, lasts[tree] = written, lasts[tree], 0
        while at:
            end, kept = end - 2, leaves[at]["kept"]
            pair = leaves[at]["pair"] - leaves[kept]["pair"]
            for bit in range(2):
                entry = entries[end + bit]
                entry["count"] = (pair >> 32 * bit) & _ZEROS
                entry["outcome"], entry["shared"] = (2 * tree + bit) << shift, len(lasts) + tree
                entry["row"] = first + (signed(keys[at]) & (_BLOCK - 1))
            at = kept
    return written
