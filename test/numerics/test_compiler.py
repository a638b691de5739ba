"""Our short ways through numba's compiler mean what Python and numpy mean."""

import gc
import itertools
import math
import weakref
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_equal

from sot_smoother_ros.numerics.compiled import kernel, tight
from sot_smoother_ros.numerics.lists import compiled_list, item


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


def indexed(block, i, j):
    block[i, j, -1] = block[j][i, 1] + block[-2, 0, j]
    return block[i], block[i, j], block[:, j][i], block[np.uint8(2)]


def sliced(table, i, j):
    return table[i:j], table[:j], table[i:], table[:], table[i:j:2], table[1][i:j][-2:]


def looped(values, start, stop, step):
    total = 0
    for i in range(start, stop, step):
        total = 3 * total + values[i]
    for i in range(start, stop):
        for j in range(i, -3, -2):
            total = total // 2 + values[j]
    for i in range(stop):
        total += values[i] * values[i - 2]
    return total


def extremes(a, b):
    return min(a, b), max(a, b), max(a, 1), min(np.uint64(2**63), np.uint64(3))


def allocated(rows, columns):
    flags = np.zeros((rows, columns), np.bool_)
    for row in range(rows if columns else 0):
        flags[row, -1] = row % 2 == 0
    return flags, np.full(rows, -1), np.full((2, rows, columns), 2.5, np.float32), np.zeros(columns)


def passed_on(pair, turns):
    kept = pair.first[1:]
    for turn in range(turns):
        kept = pair.second[turn:] if turn % 2 else np.full(3, kept[0])
    first, second = pair
    return Pair(kept, second[1:]), first[:2]


CASES = {
    indexed: ([np.arange(60.0).reshape(3, 4, 5)], range(-3, 3), range(-3, 3)),
    sliced: ([np.arange(12, dtype=np.int32).reshape(4, 3)], range(-6, 7), range(-6, 7)),
    looped: ([np.arange(7) ** 2], range(-4, 5), range(-4, 5), [-3, -1, 1, 2]),
    extremes: 2 * ([-1.5, 2.0, math.inf, math.nan],),
    allocated: (range(4), range(3)),
}


@pytest.mark.parametrize("function", CASES)
def test_a_kernel_gives_what_python_gives(function):
    compiled = kernel(function)
    for case in itertools.product(*CASES[function]):
        found, expected = (each(np.copy(case[0])[()], *case[1:]) for each in (compiled, function))
        assert_equal(found, expected)
        if isinstance(found, tuple):
            for ours, theirs in zip(found, expected, strict=True):
                if isinstance(theirs, np.ndarray):
                    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)


def test_a_constant_index_counts_from_the_end_in_a_tight_leaf_too():
    def picked(table, i):
        return table[i, -1] + table[-2][i] + table[i:][-1, 0] + len(table[:i]) + len(table[-3:])

    table, compiled = np.arange(16).reshape(4, 4) ** 2, tight(picked)
    assert [compiled(table, i) for i in range(4)] == [picked(table, i) for i in range(4)]


@pytest.mark.parametrize("shape", [(-1, 2), (-2, -2), (2**40, 2**40)])
def test_an_impossible_shape_is_an_error(shape):
    with pytest.raises((MemoryError, ValueError)):
        kernel(allocated)(*shape)


@pytest.mark.parametrize("turns", range(4))
def test_an_array_lives_as_long_as_a_view_or_a_list_has_it(turns):
    pair = Pair(np.arange(5.0), np.arange(10.0, 15.0))
    expected = repr(passed_on(pair, turns))
    alive = [weakref.ref(array) for array in pair]
    views, head = kernel(passed_on)(pair, turns)
    # As plain tuples: stock numba's cache would name our class, which no other process can import.
    items = compiled_list([views[:], views[:]])
    del pair, views
    assert all(array() is not None for array in alive)
    assert repr((Pair(*item(items, -1)), head)) == expected
    del items, head
    gc.collect()
    assert all(array() is None for array in alive)
