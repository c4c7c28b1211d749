"""Mix forecasts by their past errors, and shift the mix to a quantile."""

import numpy as np

from stepbid.solver.arrays import Floats

_RIDGE = 0.02  # toward an even mix, where the record cannot tell models apart
_POINTS_A_BAND = 150
_MOST_BANDS = 5


def best_mix(load: Floats, forecasts: Floats) -> Floats:
    """Shares, summing to 1, with the least absolute error. By reweighted least squares."""
    from scipy.optimize import nnls

    errors, models = forecasts - load[:, None], forecasts.shape[1]
    shares = np.full(models, 1 / models)
    if not (scale := np.abs(errors).mean(axis=0).min()) > 1e-9 * np.abs(load).mean():
        return np.eye(1, models, int(np.abs(errors).sum(axis=0).argmin())).ravel()  # it is exact
    errors = errors / scale
    for _ in range(7):
        weight = 1 / np.maximum(np.abs((errors * shares).sum(axis=1)), 0.1) / len(load)
        products = np.einsum("i,ij,ik->jk", weight, errors, errors)
        root = np.linalg.cholesky(products + _RIDGE * np.diag(products.diagonal())).T
        # The last row asks for a sum of 1. Whatever sum it gets, the proportions are optimal.
        shares = nnls(np.vstack((root, np.ones(models))), np.eye(models + 1)[-1])[0]
        shares /= shares.sum()
    return shares


def at_quantile(mean: Floats, quantile: float, load: Floats, forecast: Floats) -> Floats:
    """Move forecasts of the mean by the quantile of past errors at a like forecast.

    Pumps that are surely off need no margin, and pumps that may be on need a wide one.
    """
    count = int(np.clip(len(load) // _POINTS_A_BAND, 1, _MOST_BANDS))
    edges = np.quantile(forecast, np.arange(1, count) / count)
    band = np.searchsorted(edges, forecast)
    bands = [band == each for each in np.unique(band)]
    centres = [forecast[rows].mean() for rows in bands]
    margins = [np.quantile((load - forecast)[rows], quantile) for rows in bands]
    return np.asarray(mean + np.interp(mean, centres, margins))


def within_reach(shifted: Floats, mean: Floats, ever: Floats, lately: Floats) -> Floats:
    """A margin ends at the extremes that the load has `ever` reached, as pumps have a rating.

    An extreme that has `lately` been moving outward may go as far again.
    """
    earlier, later = np.array_split(lately, 2)
    most = np.maximum(mean, ever.max()) + max(later.max() - earlier.max(), 0)
    least = np.minimum(mean, ever.min()) + min(later.min() - earlier.min(), 0)
    return np.asarray(shifted.clip(least, most))
