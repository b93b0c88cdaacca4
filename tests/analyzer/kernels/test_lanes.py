"""The expected values are numpy's, for the same operation on whole arrays."""

import numba
import numpy as np
import pytest

from analyzer.kernels.compiled import aligned_zeros
from analyzer.kernels.lanes import DOUBLES, SINGLES, strip, transposed, unit
from analyzer.model import kalman

precisions = pytest.mark.parametrize(("dtype", "width"), [(np.float64, DOUBLES), (np.float32, SINGLES)])


def noise(shape, dtype=np.float64, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(dtype)


def mix(matrix, first, lane):
    columns = strip(matrix, first)
    columns[0] = 2 * columns[1] - columns[2] * columns[3] + 0.5 * unit(columns, lane)
    columns[1] *= 3
    columns[2] -= 1 - columns[3]
    columns[3] = 0.25


def turn(matrix, result):
    target = strip(result, 0)
    for index, row in enumerate(transposed(strip(matrix, 3), 2)):
        target[index] = row


@precisions
@pytest.mark.parametrize("lane", [-1, 0, 5, 99])
def test_arithmetic_changes_its_own_columns_and_no_others(dtype, width, lane):
    compiled, plain = noise((5, width + 7), dtype), noise((5, width + 7), dtype)
    numba.njit(mix)(compiled, 3, lane)
    mix(plain, 3, lane)
    np.testing.assert_allclose(compiled, plain, atol=1e-5)
    assert np.flatnonzero(compiled[3] == 0.25).tolist() == list(range(3, 3 + width))


def test_a_square_is_transposed():
    matrix, result = noise((DOUBLES + 4, DOUBLES + 5)), np.zeros((DOUBLES, DOUBLES))
    numba.njit(turn)(matrix, result)
    assert (result == matrix[2 : 2 + DOUBLES, 3 : 3 + DOUBLES].T).all()


@precisions
def test_products_of_matrices(dtype, width):
    @numba.njit
    def update(matrix, left, whitener, right):
        kalman.whiten(whitener, strip(right, 0))
        kalman.subtract_product(strip(matrix, 0), 0, len(matrix), left, strip(right, 0))

    matrix, left, right = noise((24, width), dtype), noise((5, 24), dtype, 1), noise((5, width), dtype, 2)
    whitener = np.tril(noise((5, 5), dtype, 3))
    expected = matrix - left.T @ whitener @ right
    update(matrix, left, whitener, right)
    np.testing.assert_allclose(matrix, expected, atol=1e-4)


def test_aligned_arrays_begin_on_a_cache_line():
    assert [aligned_zeros((3, count)).ctypes.data % 64 for count in range(1, 20)] == [0] * 19
