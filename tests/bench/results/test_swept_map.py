import pytest

from bench.results.swept_map import engine_map as map_of


@pytest.mark.parametrize(("carbon", "cause"), [(0.6, "draws air"), (1.4, "a unit"), (1.1, "")])
def test_a_point_whose_carbon_is_not_the_fuels_is_left_out(engine_map, carbon, cause):
    row = {name: column[0] for name, column in engine_map.columns().items()}
    point = {"point": engine_map.points[0], "steady": True, "row": row, "carbon_balance": carbon}
    made, problems = map_of([point])
    assert (made is None) == bool(cause)
    assert [cause in text for text in problems] == [True] * bool(cause)
