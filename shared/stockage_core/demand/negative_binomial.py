"""The negative binomial law: demand from Poisson requests with logarithmic sizes.

With mean μ and variance-to-mean ratio v, the shape is a = μ / (v − 1), and

    P(k) = Γ(a + k) / (Γ(a) k!) · v^−a · (1 − 1/v)^k.

NumPy has no log-gamma and the base has no SciPy, so Stirling's series stands in.
"""

import numpy as np

from stockage_core.arrays import Floats

POISSON_EXCESS = 2.0**-20  # the v − 1 that stands for a ratio of 1, where the shape is infinite
_SERIES_FROM = 10  # the series below are good to 1e-12 from here
_HALF_LOG_TWO_PI = 0.9189385332046727


def log_gamma(z: Floats) -> Floats:
    """ln Γ(z), for z > 0."""
    z = np.array(z, dtype=float)
    small = z < _SERIES_FROM
    shifted = np.log(np.prod(z[small][:, None] + np.arange(_SERIES_FROM), axis=1))
    z[small] += _SERIES_FROM
    result: Floats = (z - 0.5) * np.log(z) - z + _HALF_LOG_TWO_PI + _stirling_tail(z)
    result[small] -= shifted
    return result


def log_rising(shape: Floats, units: Floats) -> Floats:
    """ln(Γ(a + k) / (Γ(a) k!)), with a and k broadcast against each other."""
    # Written as a difference, so that a huge shape (nearly Poisson demand) does not cancel every digit.
    base = np.where(shape < _SERIES_FROM, shape + _SERIES_FROM, shape)
    end = shape + units
    early = end < _SERIES_FROM
    steps = np.where(early, units + _SERIES_FROM, units) - np.where(base > shape, _SERIES_FROM, 0)
    result: Floats = (base - 0.5) * np.log1p(steps / base) + steps * (np.log(base + steps) - 1)
    result += _stirling_tail(base + steps) - log_gamma(units + 1)
    low = np.minimum(shape, _SERIES_FROM)[..., None] + np.arange(_SERIES_FROM)
    result += np.where(base > shape, np.log(low.prod(axis=-1)), 0) - _stirling_tail(base)
    result[early] -= np.log(np.prod(end[early][:, None] + np.arange(_SERIES_FROM), axis=1))
    return result


def log_pmf(units: Floats, mean: Floats, ratio: Floats) -> Floats:
    """ln P(k), with all three broadcast against each other."""
    excess = np.maximum(ratio - 1, POISSON_EXCESS)
    shape = mean / excess
    return log_rising(shape, units) - shape * np.log1p(excess) - units * np.log1p(1 / excess)


def log_rising_slope(shape: Floats, units: Floats) -> Floats:
    """The derivative of `log_rising` in a, ψ(a + k) − ψ(a). Only for k ≥ 10."""
    small = shape < _SERIES_FROM
    base = np.where(small, shape + _SERIES_FROM, shape)
    shifted = np.where(small, (1 / (shape[..., None] + np.arange(_SERIES_FROM))).sum(axis=-1), 0)
    steps = units - np.where(small, _SERIES_FROM, 0)
    slope: Floats = np.log1p(steps / base) + _digamma_tail(shape + units) + (shifted - _digamma_tail(base))
    return slope


def distinct_shapes(shape: Floats) -> tuple[Floats, np.ndarray[tuple[int], np.dtype[np.intp]]]:
    """The distinct shapes and where each of `shape` is among them. Lattice points share few shapes."""
    mantissa, exponent = np.frexp(shape)
    _, first, where = np.unique(
        np.ldexp(np.round(mantissa * 2.0**46), exponent), return_index=True, return_inverse=True
    )
    return shape[first], where


def _stirling_tail(z: Floats) -> Floats:
    inverse = 1 / z
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))


def _digamma_tail(z: Floats) -> Floats:
    inverse = 1 / z
    square = inverse * inverse
    return -inverse / 2 - square * (1 / 12 - square * (1 / 120 - square * (1 / 252 - square / 240)))
