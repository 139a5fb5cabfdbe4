"""Bus angles from injections, by the sparse factors of the susceptance matrix.

SuperLU factorises. Its factors are kept as plain arrays, which can be sent to a worker, and are applied to many
columns at once, which its own solver does one by one.
"""

from typing import NamedTuple

import numpy as np

from distsched.errors import InputError
from distsched.kernels import inline, kernel

PIVOT_THRESHOLD = 0.01  # a diagonal pivot keeps the factors sparse; negative reactances may need another
SINGULAR = 1e-12  # a pivot this small, as a share of the susceptance at its bus, is rounding noise


class Triangle(NamedTuple):
    """Sparse rows, without the diagonal."""

    start: np.ndarray
    column: np.ndarray
    value: np.ndarray


class Factors(NamedTuple):
    lower: Triangle
    upper: Triangle
    pivot: np.ndarray
    row_of: np.ndarray  # [bus]: where its injection goes in
    column_of: np.ndarray  # [bus]: where its angle comes out


def factorise(ends: np.ndarray, susceptance: np.ndarray, island: np.ndarray) -> Factors:
    """The first bus of each island is earthed, so it takes whatever the island's injections leave over."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    buses, (one, other) = len(island), ends.T
    size = np.bincount(ends.ravel(), np.abs(susceptance).repeat(2), buses)
    size = np.where(size > 0, size, 1.0)
    earthed = np.unique(island, return_index=True)[1]
    values = np.r_[susceptance, susceptance, -susceptance, -susceptance, size[earthed]]
    where = np.r_[one, other, one, other, earthed], np.r_[one, other, other, one, earthed]
    matrix = sparse.csc_array((values, where), (buses, buses))
    try:
        lu = splu(matrix, "MMD_AT_PLUS_A", PIVOT_THRESHOLD, options={"SymmetricMode": True})
    except RuntimeError:
        lu = None
    if lu is None or (np.abs(lu.U.diagonal()[lu.perm_c]) < SINGULAR * size).any():
        raise InputError("lines: negative reactances cancel the positive ones, so that no power flow exists")
    lower, upper = (
        Triangle(part.indptr.astype(np.int32), part.indices.astype(np.int32), part.data)
        for part in (sparse.tril(lu.L, -1, "csr"), sparse.triu(lu.U, 1, "csr"))
    )
    return Factors(lower, upper, lu.U.diagonal(), lu.perm_r.astype(np.int64), lu.perm_c.astype(np.int64))


@inline
def _eliminate(triangle: Triangle, row: int, x: np.ndarray) -> None:
    target = x[row]
    for entry in range(triangle.start[row], triangle.start[row + 1]):
        source, value = x[triangle.column[entry]], triangle.value[entry]
        for n in range(len(target)):
            target[n] -= value * source[n]


@kernel
def substitute(factors: Factors, x: np.ndarray) -> None:
    """Turn columns of injections, placed by `row_of`, into angles, placed by `column_of`."""
    for row in range(len(x)):
        _eliminate(factors.lower, row, x)
    for row in range(len(x) - 1, -1, -1):
        _eliminate(factors.upper, row, x)
        target, scale = x[row], 1 / factors.pivot[row]
        for n in range(len(target)):
            target[n] *= scale


def angles(factors: Factors, injection: np.ndarray) -> np.ndarray:
    """[bus, column] to [bus, column]."""
    x = np.empty(injection.shape)
    x[factors.row_of] = injection
    substitute(factors, x)
    return x[factors.column_of]


def transfer_angles(factors: Factors, ends: np.ndarray) -> np.ndarray:
    """[`column_of` a bus, pair]: the angles when a MW is sent from the first of a pair of buses to the second."""
    x, pair = np.zeros((len(factors.pivot), len(ends))), np.arange(len(ends))
    x[factors.row_of[ends[:, 0]], pair] = 1.0
    x[factors.row_of[ends[:, 1]], pair] -= 1.0
    substitute(factors, x)
    return x
