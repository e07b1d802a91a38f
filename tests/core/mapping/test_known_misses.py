"""Accuracy that we want and do not yet reach. Each fails the run once it is met."""

import numpy as np
import pytest

import emi_plugin as emi
from emi_plugin.synthetic import SyntheticSite
from emi_plugin.synthetic.awkward import box
from support.scoring import mapped_cells


def assert_class_areas(site, surveys, probes, levels, tolerance, **options):
    mask = [box("", 0, site.width, 0, site.length)]
    result = emi.map_thickness(surveys, probes, mask=mask, cell_size=2, classes=levels, **options)
    true = 4 * np.bincount(np.digitize(site.thickness(mapped_cells(result)[0]), levels))
    np.testing.assert_allclose(result.classes["area_m2"], true, rtol=tolerance)


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="The deep class is 5% too small.")
def test_the_examples_classes_are_within_4_percent():
    site = SyntheticSite()
    assert_class_areas(site, [site.survey("HCP"), site.survey("VCP")], site.probes(), [1], 0.04)


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="The middle class is 11% too large.")
def test_classes_from_probes_and_a_covariate_are_within_10_percent():
    site = SyntheticSite(length=50)
    gamma = {"counts": lambda xy: 900 - 200 * site.thickness(xy)}
    assert_class_areas(site, [], site.probes(20), [0.7, 1.5], 0.1, covariates=gamma)
