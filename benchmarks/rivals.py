"""What a careful user would do without us: ordinary kriging, alone or after a ridge regression."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler


def ordinary_kriging(xy, values, targets):
    """An exponential model with a nugget, by restricted likelihood. Gives mean and deviation."""
    distance, ones = cdist(xy, xy), np.ones(len(xy))

    def fit(settings):
        scale, share = np.exp(settings[0]), 1 / (1 + np.exp(-settings[1]))
        factor = cho_factor(share * np.exp(-distance / scale) + (1 - share + 1e-8) * np.diag(ones))
        unit = cho_solve(factor, ones)
        level = unit @ values / unit.sum()
        weights = cho_solve(factor, values - level)
        variance = weights @ (values - level) / (len(xy) - 1) + 1e-300
        cost = (len(xy) - 1) * np.log(variance) + 2 * np.log(factor[0].diagonal()).sum()
        return cost + np.log(unit.sum()), scale, share, factor, unit, level, weights, variance

    longest = np.log(distance.max())
    starts = [(longest - shorter, share) for shorter in (1, 2.5, 4) for share in (-1, 1.5)]
    start = min(starts, key=lambda settings: fit(settings)[0])
    bounds = [(longest - 7, longest + 1), (-8, 8)]
    best = minimize(lambda settings: fit(settings)[0], start, bounds=bounds).x
    _, scale, share, factor, unit, level, weights, variance = fit(best)
    across = share * np.exp(-cdist(targets, xy) / scale)
    left = 1 - np.sum(across * cho_solve(factor, across.T).T, axis=1)
    left += (1 - across @ unit) ** 2 / unit.sum()
    return level + across @ weights, np.sqrt(variance * left)


def ridge_and_kriging(xy, readings, values, targets, their_readings):
    ridge = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-3, 3, 25))).fit(readings, values)
    field, deviation = ordinary_kriging(xy, values - ridge.predict(readings), targets)
    return ridge.predict(their_readings) + field, deviation
