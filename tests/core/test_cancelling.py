import pytest

import emi_plugin as emi


def test_cancelling_stops_every_long_step(soundings, site):
    def cancel(fraction):
        raise emi.Cancelled

    for work in (
        emi.invert_smooth,
        emi.invert_sharp,
        emi.invert_ensemble,
        emi.map_thickness,
        emi.clean_survey,
    ):
        with pytest.raises(emi.Cancelled):
            work(soundings, progress=cancel)
