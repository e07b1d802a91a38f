"""The full learning curve on 2,308 synthetic probes, against a loop of scikit-learn fits."""

import numpy as np
from common import row, timed
from sklearn.linear_model import LinearRegression

import emi_plugin as emi
from emi_plugin.interpretation.regression import TRAINING_SIZES, draw_order, learning_curve
from emi_plugin.synthetic import SyntheticSite

DRAWS = 5000
site = SyntheticSite()
probed = emi.colocate([site.survey("HCP"), site.survey("VCP")], site.probes(2308))
readings, depth = probed.eca, probed.points.fields["depth"]


def loop():
    coefficients, nmad = np.empty((16, DRAWS, 7)), np.empty((16, DRAWS))
    for draw in range(DRAWS):
        order = draw_order(draw, len(depth), TRAINING_SIZES[-1])
        for index, size in enumerate(TRAINING_SIZES):
            fit = LinearRegression().fit(readings[order[:size]], depth[order[:size]])
            predicted = fit.intercept_ + readings @ fit.coef_
            coefficients[index, draw] = fit.intercept_, *fit.coef_
            nmad[index, draw] = 100 * np.delete(np.abs(depth / predicted - 1), order[:size]).mean()
    return coefficients, nmad


ours, fast = timed(lambda: learning_curve(readings, depth, TRAINING_SIZES, DRAWS), 3)
(coefficients, nmad), slow = timed(loop)
row("Probes", "Ours (s)", "Loop (s)", "Ratio", "Largest difference: coefficients", "median NMAD")
differences = np.abs(ours.coefficients - coefficients), np.abs(np.median(ours.nmad - nmad, axis=1))
row(len(depth), fast, slow, slow / fast, *(float(values.max()) for values in differences))
