import geopandas
import numpy as np
import pytest

import emi_plugin as emi


@pytest.mark.parametrize("crs", [4326, 3857, 2263], ids=["degrees", "web mercator", "feet"])
def test_geodataframes_come_out_in_true_metres(crs):
    frame = geopandas.GeoDataFrame(
        {"HCP1f9000h0": [5.0, 6.0], "site": ["a", None]},
        geometry=geopandas.points_from_xy([583_000, 583_100], [4_507_000] * 2),
        crs=32618,
    )
    back = emi.to_geodataframe(emi.Survey.from_points(emi.from_geodataframe(frame.to_crs(crs))))
    assert back.crs.to_epsg() == 32618 and back["HCP1f9000h0"].tolist() == [5, 6]
    assert back["site"].isna().tolist() == [False, True]
    np.testing.assert_allclose(back.geometry.x, [583_000, 583_100], rtol=0, atol=0.01)
