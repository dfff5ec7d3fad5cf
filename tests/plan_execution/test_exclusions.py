"""ENG-Generic-2 under Plan Execution: the train stands at the end of the extent."""

import pytest

from tests.plan_execution.kit import Railway


@pytest.mark.parametrize(("end", "given"), [(1199, 1000), (1200, 1200)])
def test_a_risk_buffer_does_not_take_a_train_out_of_an_exclusion_area(end, given):
    rig = Railway(eoa_exclusion=[{"id": "X", "track": ["w@1000..1100"]}])
    train = rig.grant(rig.standing("w@500"), f"w@390..{end}", f"w@{end}..{end + 50}")
    assert train.ma.end == given


def test_a_cut_in_the_risk_buffer_does_not_let_the_train_into_an_earlier_zone():
    rig = Railway(
        radio_hole=[{"id": "H", "track": ["w@1000..1100"]}],
        eoa_exclusion=[{"id": "X", "track": ["w@1230..1300"]}],
    )
    assert rig.grant(rig.standing("w@500"), "w@390..1050", "w@1050..1250").ma.end == 1000
