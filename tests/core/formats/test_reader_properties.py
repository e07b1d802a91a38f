"""Every reader: what is written is read back, and a file cut anywhere is never misread."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emi_plugin as emi
from support.instrument_files import WRITERS, random_walk

each_format = pytest.mark.parametrize("writer", WRITERS, ids=lambda writer: writer.__name__)


def read(folder, content, options):
    (folder / "survey").write_bytes(content)
    return emi.read_survey(folder / "survey", projector=lambda points, _: points, **options)


@each_format
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**32), count=st.integers(3, 40))
def test_reads_back_what_was_written(writer, tmp_path_factory, seed, count):
    walk = random_walk(seed, count)
    content, options, expected = writer(walk)
    survey = read(tmp_path_factory.mktemp("files"), content, options)
    assert [coil.name for coil in survey.coils] == list(expected)
    np.testing.assert_allclose(survey.eca, np.transpose(list(expected.values())), atol=1e-6)
    # In a bare stream a reading is placed by its order between two fixes, not on one.
    exact = 1e-5 if writer.__name__ == "dualem_stream" else 1e-7
    np.testing.assert_allclose(survey.points.x, walk.longitude, rtol=0, atol=exact)
    np.testing.assert_allclose(survey.points.y, walk.latitude, rtol=0, atol=exact)
    if survey.time is not None:
        np.testing.assert_allclose(np.diff(survey.time), 1)


@each_format
def test_a_file_cut_anywhere_gives_true_readings_or_a_clear_error(writer, tmp_path, log):
    walk = random_walk(1, 6)
    content, options, expected = writer(walk)
    whole = 0
    for length in range(len(content) + 1):
        log.clear()
        try:
            survey = read(tmp_path, content[:length], options)
        except emi.InputError as error:
            assert "survey" in str(error)
            continue
        whole += len(survey) == 6
        if log.has("Check that its last value is whole", warning=True):
            assert len(survey) <= 3  # after that, the rows above show how a whole one ends
            survey = survey.take(slice(-1))
        for coil, values in zip(survey.coils, survey.eca.T, strict=True):
            known = np.isfinite(values)
            np.testing.assert_allclose(
                values[known],
                expected[coil.name][: len(survey)][known],
                atol=1e-6,
                err_msg=f"cut at {length}",
            )
        if survey.points.crs:
            np.testing.assert_allclose(
                survey.points.x,
                walk.longitude[: len(survey)],
                rtol=0,
                atol=3e-5,
                err_msg=f"cut at {length}",
            )
    assert whole
