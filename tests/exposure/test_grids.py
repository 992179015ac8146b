import numpy as np
import pytest

from fieldlife.numerics.grids import SLOTS, edges_below, fine_edges


@pytest.mark.parametrize(
    "edges",
    [fine_edges(80_000), np.array([-900.0, -30, -30, 0]), np.array([0, 1e-9, 1e9]), np.zeros(2)],
)
def test_many_values_are_placed_as_numpy_places_them(edges):
    spread = np.random.default_rng(1).uniform(edges[0] - 5, edges[-1] + 5, 5 * SLOTS)
    beside = [np.nextafter(edges, towards) for towards in (-np.inf, np.inf)]
    values = np.concatenate([spread, edges, *beside, [np.nan, np.inf, -np.inf]])
    assert np.array_equal(edges_below(edges, values), np.searchsorted(edges, values))
