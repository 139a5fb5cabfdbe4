import numpy as np
import pytest

from distsched.common.factored import ALL, Factored, Joined, nonzero, pieces, rows_in_use

RNG = np.random.default_rng(0)
WEIGHTS, SERIES = RNG.normal(size=(5, 3)), RNG.normal(size=(3, 7)) * (RNG.random((3, 7)) < 0.5)


@pytest.fixture(params=["dense", "sparse series", "sparse weights", "both sparse"])
def pair(request):
    weights = nonzero(WEIGHTS) if request.param in ("sparse weights", "both sparse") else WEIGHTS
    series = nonzero(SERIES) if request.param in ("sparse series", "both sparse") else SERIES
    own = [1.5, np.arange(7.0), 0.0, -2.0, 0.0]
    expected = WEIGHTS @ SERIES - np.array([np.broadcast_to(each, 7) for each in own])
    return Factored((5, 7), (weights, series)) - Factored.stacked(own, 7), expected


def test_any_part_is_that_of_the_whole_array(pair):
    factored, expected = pair
    for cells in (ALL, slice(1, 3), slice(0), np.array([4, 0]), (ALL, slice(2, 5)), (slice(2), np.array([6, 1]))):
        assert factored[cells] == pytest.approx(expected[cells])
    assert np.asarray(factored.during(slice(3, 9))) == pytest.approx(expected[:, 3:])
    assert factored.combined(WEIGHTS.T)[ALL] == pytest.approx(WEIGHTS.T @ expected)
    assert factored.sum() == pytest.approx(expected.sum())
    assert (factored.ceiling() >= expected.max(axis=0) - 1e-12).all()


def test_joined_rows_come_in_the_order_asked_for():
    values = np.zeros((4, 7))
    values[2, 3] = 1.0
    joined, expected = Joined([SERIES, values[:0], Factored.of(nonzero(values))]), np.vstack([SERIES, values])
    for rows in (ALL, slice(2, 6), slice(0), np.array([5, 0, 2, 3])):
        assert np.array_equal(joined[rows], expected[rows])
    assert rows_in_use(joined).tolist() == [0, 1, 2, 5]


def test_pieces_cover_every_row_even_if_one_is_too_long():
    assert pieces(5, 2, 4) == [slice(0, 2), slice(2, 4), slice(4, 5)]
    assert (pieces(2, 9, 4), pieces(0, 9, 4)) == ([slice(0, 1), slice(1, 2)], [slice(0, 0)])
