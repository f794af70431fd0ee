"""The one loop of an ARMA fit that cannot be vectorised. It is imported, and compiled, only for MA terms.

The cost is the Gaussian likelihood given the first P values, written as a sum of squares. The Q errors
before the first step are unknown; taking them as zero would bias an MA root near the unit circle, so they are
estimated, and the sum is scaled by the determinant that integrating them out leaves behind.
"""

import numpy as np

from predictors.arrays import Bools, Floats, Ints
from predictors.compiled import kernel

_NUDGE = 1e-7


@kernel
def error_products(
    theta: Floats, problems: Ints, series: Floats, usable: Bools, starts: Ints, lags: int
) -> Floats:
    """`gauss_newton.Products`, as a mean over each problem's series.

    `series` is (series, time) and `usable` is (series, time − lags); an unusable step counts as no error.
    """
    size, steps = theta.shape[1] + 1, series.shape[1] - lags
    ma = size - 1 - lags
    sums, own = np.zeros((len(theta), size, size)), np.empty((size, size))
    terms, scratch = np.zeros((size, ma + steps)), np.zeros((ma + 1, ma + steps))
    for fit in range(len(theta)):
        first, last = starts[problems[fit]], starts[problems[fit] + 1]
        for member in range(first, last):
            values, counted = series[member], usable[member]
            determinant = _start_up(theta[fit], values, counted, scratch, terms[0])
            _filter(theta[fit], values, counted, terms)
            _inner_products(terms, ma + steps, own)
            for term in range(lags, lags + ma):
                nudged = theta[fit].copy()
                nudged[term] += _NUDGE
                slope = (_start_up(nudged, values, counted, scratch, terms[0]) - determinant) / _NUDGE
                own[0, term + 1] = own[term + 1, 0] = own[0, term + 1] - own[0, 0] * slope / (2 * steps)
            scale = np.exp(determinant / steps) / (last - first)
            for row in range(size):
                for column in range(size):
                    sums[fit, row, column] += scale * own[row, column]
    return sums


@kernel(fastmath=True)
def _filter(theta: Floats, values: Floats, usable: Bools, terms: Floats) -> None:
    """Fill row 0 of `terms` with the errors and the others with −∂e/∂θ, after its Q start-up columns."""
    lags, ma = len(values) - len(usable), terms.shape[1] - len(usable)
    for step in range(len(usable)):
        now, error = ma + step, values[step + lags]
        for lag in range(1, lags + 1):
            terms[lag, now] = values[step + lags - lag]
            error -= theta[lag - 1] * terms[lag, now]
        terms[0, now] = error
        for lag in range(1, ma + 1):
            terms[lags + lag, now] = terms[0, now - lag]
        # The error and its derivatives all pass through the inverse of the MA polynomial.
        for lag in range(1, ma + 1):
            for row in range(len(terms)):
                terms[row, now] -= theta[lags + lag - 1] * terms[row, now - lag]
        if not usable[step]:
            for row in range(len(terms)):
                terms[row, now] = 0.0


@kernel
def _start_up(theta: Floats, values: Floats, usable: Bools, terms: Floats, initial: Floats) -> float:
    """Put the likeliest start-up errors u at the head of `initial`; return log det(HᵀH), H = −∂e/∂u."""
    lags, ma = len(values) - len(usable), len(terms) - 1
    for term in range(ma):
        terms[term + 1, term] = -1.0
    now, quiet = ma, 0
    while now < terms.shape[1] and usable[now - ma] and quiet < ma:
        terms[0, now] = values[now - ma + lags]
        for lag in range(1, lags + 1):
            terms[0, now] -= theta[lag - 1] * values[now - ma + lags - lag]
        quiet += 1
        for row in range(ma + 1):
            total = 0.0 if row else terms[0, now]
            for lag in range(1, ma + 1):
                total -= theta[lags + lag - 1] * terms[row, now - lag]
            terms[row, now] = total
            if row and abs(total) > 1e-10:
                quiet = 0
        now += 1
    gram, determinant = np.empty((ma + 1, ma + 1)), 0.0
    _inner_products(terms, now, gram)
    # Gauss-Jordan by hand, as calling LAPACK would triple the time to compile.
    for pivot in range(1, ma + 1):
        determinant += np.log(gram[pivot, pivot])
        for row in range(1, ma + 1):
            factor = 0.0 if row == pivot else gram[row, pivot] / gram[pivot, pivot]
            for column in range(ma + 1):
                gram[row, column] -= factor * gram[pivot, column]
    for term in range(ma):
        initial[term] = gram[term + 1, 0] / gram[term + 1, term + 1]
    return determinant


@kernel(fastmath=True)
def _inner_products(rows: Floats, length: int, products: Floats) -> None:
    for row in range(len(rows)):
        for column in range(row + 1):
            total = 0.0
            for step in range(length):
                total += rows[row, step] * rows[column, step]
            products[row, column] = products[column, row] = total
