"""Keys: bit strings of any length, one row of uint64 words each, first bit most significant."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import boolean, int64, njit, uint64
from numba.extending import intrinsic

from .._compiling import compiled, signed
from .._series.design import Design
from .._series.grid import quantise

BLOCK = 1024  # keys that stay in the first-level cache
_FIRST_BIT = np.uint64(1 << 63)


def word_count(width: int) -> int:
    return -(-width // 64)


def joined_cells(runs: Sequence[np.ndarray], design: Design) -> tuple[np.ndarray, np.ndarray]:
    """The cells of runs longer than the lags, end to end, and the row where each run stops."""
    values = runs[0] if len(runs) == 1 else np.concatenate(runs)
    return quantise(values, design.grid), np.cumsum([len(run) for run in runs])


def transition_keys(cells: np.ndarray, stops: np.ndarray, design: Design) -> np.ndarray:
    """A key for each row that has `lags` rows of its own run before it."""
    keys = np.zeros((len(cells) - len(stops) * design.lags, word_count(design.width)), np.uint64)
    if keys.shape[1] == 1:
        symbols, step = row_symbols(cells, design), sum(design.grid.bits)
        _pack_words(symbols, stops, step, design.lags, keys.reshape(-1))
    else:
        _pack(cells, stops, np.array(design.grid.bits), design.lags, keys)
    return keys


def key_cells(keys: np.ndarray, design: Design) -> np.ndarray:
    """The cells that `keys` hold, (keys, lags + 1, variables), from lag 0."""
    cells = np.empty((len(keys), design.lags + 1, design.variables), np.int64)
    for lag, v in np.ndindex(cells.shape[1:]):
        cells[:, lag, v] = fields(keys, design.position(v, lag), design.grid.bits[v])
    return cells


def outcome_keys(window: np.ndarray, variables: Sequence[int], design: Design) -> np.ndarray:
    """The keys of the transition in `window`, with every combination of cells for `variables`."""
    bits = [design.grid.bits[v] for v in variables]
    window = window.astype(np.uint16)
    window[-1, list(variables)] = 0
    keys = transition_keys(window, np.array([len(window)]), design).repeat(2 ** sum(bits), axis=0)
    combinations = np.indices([2**b for b in bits], np.uint64)
    for v, width, cells in zip(variables, bits, combinations, strict=True):
        for bit in range(width):
            word, offset = divmod(design.position(v, 0) + bit, 64)
            keys[:, word] |= (cells.ravel() >> (width - 1 - bit) & 1) << (63 - offset)
    return keys


def row_symbols(cells: np.ndarray, design: Design) -> np.ndarray:
    """The cells of each row as one number, where they fit in a word."""
    if design.variables == 1:
        return cells[:, 0]
    word = np.uint16 if sum(design.grid.bits) <= 16 else np.uint64
    symbols: np.ndarray = np.zeros(len(cells), word)
    for column, bits in zip(cells.T, design.grid.bits, strict=True):
        symbols <<= bits
        symbols |= column
    return symbols


def select_bits(keys: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """New keys made of the bits at `positions`, in that order."""
    selected = np.zeros((len(keys), word_count(len(positions))), np.uint64)
    _select_bits(keys, positions, selected)
    return selected


def _type_leading_zeros(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], context.get_constant(boolean, False))

    return int64(uint64), generate


leading_zeros: Any = intrinsic(_type_leading_zeros)


@njit(inline="always")
def bit_at(keys: np.ndarray, row: int, position: int) -> int:
    return signed(keys[row, position >> 6] >> np.uint64(63 - (position & 63))) & 1


@njit(inline="always")
def field_at(keys: np.ndarray, row: int, position: int, bits: int) -> int:
    word, offset = position >> 6, position & 63
    value = keys[row, word] << np.uint64(offset)
    if offset + bits > 64:
        value |= keys[row, word + 1] >> np.uint64(64 - offset)
    return signed(value >> np.uint64(64 - bits))


@njit(inline="always")
def put_field(keys: np.ndarray, row: int, position: int, bits: int, value: int) -> None:
    word, offset = position >> 6, position & 63
    aligned = np.uint64(value) << np.uint64(64 - bits)
    keys[row, word] |= aligned >> np.uint64(offset)
    if offset + bits > 64:
        keys[row, word + 1] |= aligned << np.uint64(64 - offset)


@njit(inline="always")
def shared_bits(keys: np.ndarray, row: int, others: np.ndarray, other: int) -> int:
    """The length of the prefix that two keys share."""
    word = 0
    difference = keys[row, 0] ^ others[other, 0]
    while difference == 0 and word + 1 < keys.shape[1]:
        word += 1
        difference = keys[row, word] ^ others[other, word]
    return 64 * word + leading_zeros(difference)


@compiled
def fields(keys: np.ndarray, position: int, bits: int) -> np.ndarray:
    values = np.empty(len(keys), np.int64)
    for row in range(len(keys)):
        values[row] = field_at(keys, row, position, bits)
    return values


@compiled
def pack_block(symbols: np.ndarray, first: int, step: int, lags: int, keys: np.ndarray) -> None:
    """Fills `keys` with the one-word keys of the rows from `first`; a symbol has `step` bits."""
    keys[:] = 0
    for lag in range(lags + 1):  # a lag at a time, so that the inner loop is vectorised
        shift = np.uint64(64 - (lag if lag else lags + 1) * step)
        lagged = symbols[first - lag :]
        for i in range(len(keys)):
            keys[i] |= np.uint64(lagged[i]) << shift


@compiled
def _pack_words(
    symbols: np.ndarray, stops: np.ndarray, step: int, lags: int, keys: np.ndarray
) -> None:
    row = start = 0
    for stop in stops:
        for first in range(start + lags, stop, BLOCK):
            rows = min(BLOCK, stop - first)
            pack_block(symbols, first, step, lags, keys[row : row + rows])
            row += rows
        start = stop


@compiled
def _pack(
    cells: np.ndarray, stops: np.ndarray, bits: np.ndarray, lags: int, keys: np.ndarray
) -> None:
    row = start = 0
    for stop in stops:
        for t in range(start + lags, stop):
            position = 0
            for slot in range(lags + 1):
                source = t - 1 - slot if slot < lags else t
                for v in range(len(bits)):
                    put_field(keys, row, position, bits[v], cells[source, v])
                    position += bits[v]
            row += 1
        start = stop


@compiled
def _select_bits(keys: np.ndarray, positions: np.ndarray, selected: np.ndarray) -> None:
    """A bit at a time for a block of keys, so that the inner loop is vectorised."""
    sources, words = np.empty((keys.shape[1], BLOCK), np.uint64), np.empty(BLOCK, np.uint64)
    for first in range(0, len(keys), BLOCK):
        rows = min(BLOCK, len(keys) - first)
        for word in range(keys.shape[1]):
            for i in range(rows):
                sources[word, i] = keys[first + i, word]
        for word in range(selected.shape[1]):
            words[:] = 0
            for index in range(64 * word, min(64 * word + 64, len(positions))):
                source = sources[positions[index] >> 6]
                up, down = np.uint64(positions[index] & 63), np.uint64(index & 63)
                for i in range(rows):
                    words[i] |= ((source[i] << up) & _FIRST_BIT) >> down
            for i in range(rows):
                selected[first + i, word] = words[i]
