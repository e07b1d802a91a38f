"""Known faults to put into a survey, for the tests and the benchmark."""

from dataclasses import replace

import numpy as np


def lagged(site, lag):
    """Each reading is logged `lag` seconds after it was taken."""
    survey = site.survey("HCP")
    x, y = (np.interp(survey.time + lag, survey.time, axis) for axis in survey.points.xy.T)
    return survey, replace(survey, points=replace(survey.points, x=x, y=y))


def drifting(survey):
    share = (survey.time - survey.time[0]) / np.ptp(survey.time)
    drift = 3 * (1 - np.exp(-2 * share))[:, None]
    return drift, replace(survey, eca=survey.eca + drift)
