import numpy as np

import emi_plugin as emi


def test_emagpy_model_files_go_both_ways(profiles, tmp_path):
    (tmp_path / "m.csv").write_text(content := emi.emagpy_csv(profiles))
    assert content.startswith(
        "x,y,elevation,layer1,layer2,layer3,layer4,depth1,depth2,depth3\n0,0,0,40,"
    )
    back = emi.read_profiles(tmp_path / "m.csv")
    np.testing.assert_array_equal(back.conductivity, profiles.conductivity)
    np.testing.assert_array_equal(back.depth, profiles.depth)
