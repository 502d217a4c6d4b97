"""What cannot work is refused before there is a controller that could send anything."""

import pytest

from realtime.config.settings import SetupError
from realtime.procedures import procedures_for
from tests.realtime.harness import reference_setup, setup_with, without

FIRE = {"set": {"speed_rpm": 2000, "bmep_bar": 2, "spark_deg": 28, "fuel_on": True}}
WAIT = {"wait": {"seconds": 1}}


def refusal(procedure="cold-start", **changes):
    with pytest.raises(SetupError) as error:
        procedures_for(setup_with(procedure, **changes))
    return str(error.value)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"sweep": {"windw_s": 5}}, "sweep.windw_s: unknown key. Did you mean window_s?"),
        ({"characterize": {}}, "Did you mean characterise?"),
        ({"cold_start": {}}, "Did you mean cold-start?"),
        ({"cold-start": {"repeats": 0}}, "repeats: should be greater than or equal to 1, not 0"),
        ({"sweep": {"points": [[1000, 2]]}}, "a point is [rpm, bar, degrees]"),
        ({"sweep": {"points": [[1000, 200, 4]]}}, "bmep_bar is 200"),
        ({"sweep": {"points": [[1000, float("nan"), 4]]}}, "bmep_bar is nan"),
        ({"sweep": {"points": [[1000, 2, 12], [1000.0, 2, 12]]}}, "listed twice"),
        ({"sweep": {"timeout_s": 5}}, "shorter than window_s"),
        ({"characterise": {"positions": ["middle"]}}, "positions[1]: should be 'engine-out'"),
        ({"own": {"steps": [{"set": {"speed": 1}}]}}, "Did you mean speed_rpm?"),
        ({"own": {"steps": [{"repeat": {"times": 2, "steps": [{"wiat": {}}]}}]}}, "mean wait?"),
        ({"own": {"steps": [{**FIRE, **WAIT}]}}, "exactly one of"),
    ],
)
def test_a_bad_table_is_refused_whichever_procedure_runs(tables, words):
    assert words in refusal(procedures=tables)


@pytest.mark.parametrize(
    ("procedure", "table", "roles"),
    [
        ("cool-down", "outputs", ["aux_air_l_min"]),
        ("characterise", "outputs", ["aux_air_l_min"]),
        ("characterise", "outputs", ["sample_position"]),
        ("analyzer-check", "outputs", ["sample_position"]),
        ("sweep", "inputs", ["exhaust_temp_c", "exhaust_g_s", "fuel_g_s"]),
    ],
)
def test_what_the_cell_lacks_is_named(procedure, table, roles):
    poorer = {table: without(getattr(reference_setup().settings, table), *roles)}
    assert all(f"{table}.{role}" in refusal(procedure, **poorer) for role in roles)
    assert "cold-start" in procedures_for(setup_with(**poorer))


def test_zero_and_span_need_an_analyzer_that_obeys():
    passive = reference_setup().settings.analyzer.changed(remote=False)
    tables = {"cold-start": {"analyzer_check": True}}
    assert "analyzer.remote" in refusal(analyzer=passive, procedures=tables)


def test_characterising_outside_the_map_is_refused_and_not_clamped():
    tables = {"characterise": {"points": [[2000, 10, 11]]}}
    assert "the nearest is 2000 rpm, 10 bar, 4°" in refusal("characterise", procedures=tables)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"steps": [FIRE, {"ramp": {"bmep_bar": 14, "seconds": 5}}]}, "steps[2]: 2000 rpm, 14"),
        ({"steps": [FIRE, {"set": {"aux_air_l_min": 100}}]}, "air and fuel"),
        ({"steps": [{"set": {"speed_rpm": 9000}}]}, "highest tested"),
        ({"steps": [{"measure": {"name": "a", "channels": "TS1A", "seconds": 1}}]}, "mean TS1A"),
        (
            {
                "steps": [FIRE, WAIT, {"set": {"fuel_on": False}}],
                "teardown": [{"set": {"aux_air_l_min": 500}}],
            },
            "teardown[1]: if it follows procedures.own.steps[",
        ),
        (
            {"steps": [{"repeat": {"times": 2000, "steps": [WAIT, WAIT]}}]},
            "more than 2000 steps",
        ),
    ],
)
def test_a_users_steps_are_tried_on_paper_first(table, words):
    assert words in refusal("own", procedures={"own": table})


def test_a_users_steps_may_read_the_setpoints_that_only_some_cells_have():
    steps = [{"measure": {"name": "a", "channels": "set_pedal_pct", "seconds": 1}}]
    outputs = {**without(reference_setup().settings.outputs, "bmep_bar"), "pedal_pct": "Pedal"}
    tables = {"own": {"steps": steps}}
    assert "no channel set_pedal_pct" in refusal("own", procedures=tables)
    assert "own" in procedures_for(setup_with("own", procedures=tables, outputs=outputs))
