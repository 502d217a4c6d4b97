"""What a set of thermocouples is said to see."""

import pytest

from policy.model.thermocouples import Place, Tip
from realtime.observer.sight import sight
from tests.realtime.observer.trial import CATALYST, steady

BED, RIM, REAR = Place(0, 0.5, 0), Place(0, 0.5, 0.9), Place(1, 0.5, 0)


@pytest.mark.parametrize(
    ("places", "measured", "unseen"),
    [
        ([BED], {"t2_c"}, {"dt1_c", "dt2_c"}),
        ([BED, RIM, REAR], {"t2_c", "dt1_c", "t4_c"}, {"dt2_c"}),
        ([Place(0, 1, 0, "behind")], set(), {"dt1_c", "dt2_c"}),
    ],
)
def test_a_state_is_measured_only_where_sensors_sit(places, measured, unseen):
    tips = {f"K{i}": Tip(place, 0.5) for i, place in enumerate(places)}
    seen = sight(CATALYST, tips, steady(0.1)[0])
    assert {name for name, each in seen.items() if each.how == "measured"} == measured
    assert {name for name, each in seen.items() if each.how == "unseen"} >= unseen
    assert all(seen[name].sigma_k < seen["t3_c"].sigma_k for name in measured & {"t2_c"})
