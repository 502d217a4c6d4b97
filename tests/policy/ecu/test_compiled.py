"""The exported C against the floating-point policy, average and envelope."""

import itertools
import shutil
import subprocess

import numpy as np
import pytest

from bench.files.policy_file import load_policy
from policy.cost import DEFAULT_WEIGHTS
from policy.ecu import judge
from policy.ecu.c_code import c_code
from policy.ecu.compress import compress, whole
from policy.ecu.judge import uneven_starts
from policy.model.catalyst import STARTS, CatalystModel
from policy.model.engine_map import EngineMap
from policy.model.point import Point
from policy.rollout import run_policy
from policy.smoothing import Lead, RollingAverage
from policy.solver.grid import Grid
from policy.solver.solver import Solver
from policy.table import Policy, Settings
from tests.policy.ecu.compiled import PER_UNIT, Ecu, gcc, section_bytes

EXTREMES = (-32768, -1, 0, 3000, 32767)


@pytest.fixture(scope="module", autouse=True)
def _compiler(require):
    require(shutil.which("gcc"), "gcc")


@pytest.fixture(scope="module")
def full():
    return load_policy(None).member()


@pytest.fixture(scope="module", params=[(14_250, 1.0), (2048, 2.0)], ids=["paper", "tiny"])
def export(request, full, tmp_path_factory):
    budget, percent = request.param
    compressed = compress(full, budget)
    folder = written(compressed.tables, tmp_path_factory.mktemp("ecu"))
    with Ecu(folder) as ecu:
        ecu.compressed, ecu.folder, ecu.budget, ecu.percent = compressed, folder, budget, percent
        yield ecu


def written(tables, folder):
    code = c_code(tables, "policy.h", {})
    (folder / "policy.c").write_text(code.source)
    (folder / "policy.h").write_text(code.header)
    return folder


def assert_inside(envelope, point, slack=(0, 0.01, 0.02)):
    assert (np.abs(np.subtract(envelope.clamp(point), point)) <= np.add(slack, 1e-9)).all(), point


def test_table_bytes_is_all_the_constant_data(export):
    sections = section_bytes(export.folder)
    constant = sum(size for name, size in sections.items() if name.startswith(".rodata"))
    assert constant == export.compressed.tables.size_bytes <= export.budget
    assert sections[".data"] == sections[".bss"] == 0


@pytest.mark.parametrize("level", ["-O0", "-O2", "-O3"])
def test_needs_no_library(export, level):
    gcc(export.folder, level, "-ffreestanding", "-fno-stack-protector", "-c", "policy.c")
    assert not subprocess.check_output(["nm", "-u", "policy.o"], cwd=export.folder)


def test_closed_loop_cost(export, full):
    starts, cost = judge.judged_starts(full.temperature_limit_c)[:14], full.cost()
    compiled = np.array([export.run(full, six).cost(cost) for six in starts])
    exact = np.array([run_policy(full, six).cost(full.cost()) for six in starts.tolist()])
    assert judge.extra_percent(exact, compiled).max() <= export.percent


def test_lookup_interpolates_the_compressed_table(export):
    for state in np.rint(10 * uneven_starts(500, 5, 950.0)):
        expected = export.compressed.policy.lookup(state / 10)
        assert np.allclose(export.lookup(state), expected, rtol=0, atol=(0.8, 0.008, 0.008))


def test_step_is_the_controllers_average(export, full):
    average = RollingAverage(full.engine_map.envelope, 0.1)
    lead = Lead(full.settings.lead_s)
    export.reset()
    for k, state in enumerate(np.repeat(np.rint(10 * uneven_starts(12, 6, 900.0)), 20, axis=0)):
        expected = average.add(export.lookup(lead.ahead(k / 10, state)[1]))
        assert np.allclose(export.step(state), expected, rtol=0, atol=(0.5, 0.025, 0.06))


def test_any_integers_give_a_point_inside_the_envelope(export, full):
    random = np.random.default_rng(0)
    corners = itertools.product((-32768, 2500, 32767), repeat=6)
    for state in [*corners, *random.integers(-32768, 32768, (500, 6))]:
        if random.random() < 0.5:
            export.reset()
        assert_inside(full.engine_map.envelope, export.step(state))


@pytest.mark.parametrize("byte", [0x00, 0x31, 0x7F, 0x80, 0xFF])
def test_a_corrupt_filter_is_safe_and_heals(export, full, byte):
    export.corrupt(byte)
    points = [export.step([7000, 7000, 7000, 0, 7000, 0]) for _ in range(70)]
    for point in points:
        assert_inside(full.engine_map.envelope, point)
    assert points[-1] == full.engine_map.best_point


@pytest.mark.parametrize(
    "six", [STARTS["cold"], (850,) * 3 + (0, 850, 0), (-20, 400, 850, 0, 850, 0)]
)
def test_every_start_ends_at_the_best_point(export, full, six):
    trajectory = export.run(full, six)
    assert (trajectory.points[-100:] == full.engine_map.best_point).all()
    assert CatalystModel(full.catalyst).hottest_c(trajectory.states).max() <= 900


def test_a_hot_catalyst_gets_the_best_point_at_once(export, full):
    for tenths in range(6000, 12_000, 250):
        assert export.lookup([tenths] * 3 + [-200, tenths, -200]) == full.engine_map.best_point


def test_a_binding_temperature_limit_is_kept(catalyst, engine_map, tmp_path):
    nodes = (-20, 150, 250, 350, 500, 620)
    grid = Grid(t1_c=(-20, 100, *range(150, 621, 47)), t2_c=nodes, t3_c=nodes, dt1_c=(-100, 20))
    policy = Solver(catalyst, engine_map, grid, 620.0).solve(DEFAULT_WEIGHTS).policy
    model, hot = CatalystModel(catalyst), (570, 570, 570, 0, 570, 0)
    assert model.hottest_c(run_policy(load_policy(None), hot).states).max() > 650
    with Ecu(written(compress(policy, 2048).tables, tmp_path)) as ecu:
        for six in (STARTS["cold"], hot, (570, 300, 25, 0, 25, 0)):
            assert model.hottest_c(ecu.run(policy, six, 150.0).states).max() <= 620


@pytest.mark.parametrize("scatter", [0.0, 1.0])
def test_clamp_is_the_envelope(catalyst, engine_map, scatter, tmp_path):
    """With scatter, as in a measured map, the envelope's corners lie between the integers."""
    random, columns = np.random.default_rng(1), engine_map.columns()
    for name, most in (("speed_rpm", 8), ("bmep_bar", 0.05), ("spark_deg", 0.1)):
        columns[name] = columns[name] + scatter * random.uniform(-most, most, len(columns[name]))
    measured = EngineMap(columns)
    policy = Policy.single(
        [[0]] * 6, np.zeros(1, int), measured, catalyst, Settings(weights=DEFAULT_WEIGHTS)
    )
    asked = random.integers((800, 100, -900), (3200, 1500, 3000), (2000, 3))
    with Ecu(written(whole(policy), tmp_path)) as ecu:
        for counts in [*asked, *itertools.product(EXTREMES, repeat=3)]:
            point = ecu.clamp(counts)
            assert_inside(
                measured.envelope, point, (0.5, 0.02, 0.05) if scatter else (0, 0.01, 0.02)
            )
            expected = measured.envelope.clamp(Point(*(counts / PER_UNIT)))
            assert np.allclose(point, expected, rtol=0, atol=(0.5, 0.025, 0.08))


@pytest.mark.parametrize("counts", [(150, 3, 1, 2), (3, 3, 3, 2, 2, 2), (1, 1, 1, 1)])
def test_a_random_table_is_stored_without_loss(catalyst, engine_map, counts, tmp_path):
    """Long axes need codes of two bytes, and a catalyst with one monolith has four states."""
    random = np.random.default_rng(2)
    axes = [np.sort(random.choice(np.arange(-1000, 1500), n, replace=False)) for n in counts]
    catalyst = catalyst.changed(monoliths=catalyst.monoliths[: len(counts) // 3])
    controls = random.integers(len(engine_map.points), size=counts)
    policy = Policy.single(axes, controls, engine_map, catalyst, Settings(weights=DEFAULT_WEIGHTS))
    with Ecu(written(whole(policy), tmp_path)) as ecu:
        for state in random.integers(-11_000, 16_000, (300, len(counts))):
            expected = policy.lookup(state / 10)
            assert np.allclose(ecu.lookup(state), expected, rtol=0, atol=(1.2, 0.012, 0.015))
