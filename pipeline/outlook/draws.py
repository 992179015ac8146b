"""Standard normal draws that are the same in every run, so that no figure depends on luck."""

from functools import cache
from zlib import crc32

import numpy as np
from scipy.special import ndtri

from fieldlife.numerics.grids import Array

DRAWS = 1000


def normals(source: str, rows: int, model: int = 0) -> Array:
    """[row, draw] for one source of error. Each `model` has the draws in an order of its own."""
    return np.roll(_normals(source, 1 << (rows - 1).bit_length())[:rows], 37 * model, axis=1)


def generator(source: str) -> np.random.Generator:
    return np.random.default_rng(crc32(source.encode()))


@cache
def _normals(source: str, rows: int) -> Array:
    """Each row has evenly spread quantiles, which steadies the ends of an interval."""
    half = ndtri(0.5 + (np.arange(DRAWS // 2) + 0.5) / DRAWS)
    rng = generator(source)
    draws = np.array([rng.permutation(half) * rng.choice([-1, 1], len(half)) for _ in range(rows)])
    return np.hstack([draws, -draws])
