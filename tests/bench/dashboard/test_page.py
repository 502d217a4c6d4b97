"""The page in real Chromium."""

import re
import shutil
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

from bench.dashboard.board import Board
from policy.model.thermocouples import THERMOCOUPLES
from realtime.control.shadow import Shadow
from realtime.tick import Notice, Sample, TickInput, TickRecord
from tests.bench.dashboard.cells import CRITERIA, MARKUP, OWN_SENSORS, example, monoliths, watched
from tests.bench.dashboard.client import served
from tests.realtime.harness import reference_setup, without
from tests.realtime.telemetry.stage import PATIENCE_S, Stage, eventually

LOCAL = r"(blob:)?http://127\.0\.0\.1:"
SIDES = (("left", "right"), ("top", "bottom"))
TABLET = {"width": 820, "height": 1180}
LAPTOP = {"width": 1366, "height": 680}

expect.set_options(timeout=1e3 * PATIENCE_S)


@pytest.fixture(scope="module")
def browser(require):
    names = ("chromium", "chromium-browser", "google-chrome")
    path = require(next(filter(None, map(shutil.which, names)), None), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """Fails on any script error, and on any request that would leave this machine."""
    page, problems = browser.new_context(viewport=LAPTOP).new_page(), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda line: "Security Policy" in line.text and problems.append(line.text))
    page.on("request", lambda r: re.match(LOCAL, r.url) or problems.append(r.url))
    yield page
    page.context.close()
    assert not problems


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def set_point(page, **typed):
    for label, text in typed.items():
        page.get_by_label(label).fill(text)
    press(page, "Set point")


def pixel(page, canvas, x, y):
    script = "(canvas, [x, y]) => [...canvas.getContext('2d').getImageData(x, y, 1, 1).data]"
    return page.locator(canvas).evaluate(script, [x, y])


def test_an_operator_arms_sets_a_point_stops_acknowledges_and_starts(page):
    stage = Stage()
    stage.harness.run_for(3)
    lamp = page.locator("#state")
    with served(stage) as client, stage.ticking(0.01):
        page.goto(client.url)
        press(page, "Arm")
        expect(lamp).to_have_text("running")
        assert client.token not in page.url
        page.get_by_label("rpm").fill("1,500")
        press(page, "Set point")
        expect(page.locator("#point-problem")).to_contain_text("Type the speed")
        set_point(page, rpm="1500", bar="1 0")
        expect(page.get_by_label("bar")).to_have_attribute("aria-invalid", "true")
        set_point(page, bar="80", spark="12")
        expect(page.locator("#point-problem")).to_contain_text("from 2 to 8 bar")
        set_point(page, bar="5,5")
        expect(page.locator("#setpoint-rows tr").nth(1)).to_contain_text("5.505.50")
        page.reload()
        expect(page.get_by_label("rpm")).to_have_value("1500")
        second_tab = page.context.new_page()
        second_tab.goto(client.url)
        expect(second_tab.get_by_label("bar")).to_have_value("5.5")
        set_point(second_tab, spark="13")
        expect(page.get_by_label("spark")).to_have_value("13")
        assert stage.events("command")[-1].data["numbers"] == [1500, 5.5, 13]
        second_tab.close()
        press(page, "Engine off")
        expect(lamp).to_have_text("disarmed")
        press(page, "Arm")
        set_point(page)
        expect(page.locator("#fuel")).to_have_text("FUEL ON")
        press(page, "Stop")
        expect(lamp).to_have_text("tripped")
        expect(page.locator("#alarms .first")).to_contain_text("Stop from dashboard at 127.0.0.1")
        press(page, "Acknowledge")
        press(page, "Arm")
        page.get_by_label("Procedure").select_option("cold-start")
        press(page, "Start")
        expect(page.locator("#percent")).to_have_text(re.compile(r"[1-9]\d? %"))
        expect(page.locator("#start")).to_be_disabled()
        expect(page.locator("#manual")).to_be_disabled()
        press(page, "End procedure")
        expect(lamp).to_have_text("disarmed")
        page.locator("#emergency").click()
        expect(page.locator("#alarms .first")).to_contain_text("emergency")
    given = " ".join(event.data["command"] for event in stage.events("command"))
    assert given == "arm manual manual off arm manual stop acknowledge arm start off emergency"


def test_a_page_opened_late_shows_the_history_the_sensors_and_the_first_alarm(page):
    stage = Stage("thermocouple-open:TS2BC@2", "oil-pressure@8", procedure="cold-start")
    with served(stage, read_only=True, recorded_utc="2020-02-03T04:05:00+00:00") as client:
        while stage.tick().output.state.name != "SAFE":
            pass
        values = stage.latest.values
        page.goto(client.url)
        expect(page.locator("#state-rows td").first).to_have_text(f"{values['t1_c']:.0f}")
        expect(page.locator("#gas-rows .main").first).to_have_text(f"{values['co_mg']:.0f}")
        expect(page.locator("[data-sensor=TS1AA] text")).to_have_text(f"{values['TS1AA']:.0f}")
        expect(page.locator("#sensor-faults")).to_have_text(re.compile(r"^TS2BC \w+$"))
        expect(page.locator("#alarm-list li").first).to_contain_text(re.compile("Cause.*oil_bar"))
        expect(page.locator("#banner")).to_contain_text(re.compile("Tripped: .*oil_bar"))
        expect(page.locator("#recorded")).to_contain_text("2020")
        expect(page.locator("#event-list time").last).to_contain_text(":05:0")
        lit = {event.data["gas"]: event.data["after_s"] for event in stage.events("light-off")}
        expect(page.locator(".light-off").first).to_have_text(f"{lit['co']:.1f}")
        expect(page.locator("#event-list li")).to_have_count(len(stage.harness.events))
        drawn = page.locator(".sensor").evaluate_all("all => all.map(g => g.dataset.sensor)")
        assert set(drawn) == set(THERMOCOUPLES)
        front, rear = (pixel(page, "#field", x, 166) for x in (80, 520))
        assert front[0] > 150 > rear[0]  # glowing red, and cold blue
        for span in ("2 min", "All"):
            press(page, span)
            eventually(lambda: columns_with_front_temperature(page) > 150)
        expect(page.locator("#mode")).to_contain_text("replay")
        assert page.locator("button[data-command]:visible").all_text_contents() == ["End replay"]


def columns_with_front_temperature(page):
    return page.locator("#temperature-chart").evaluate(
        """canvas => {
          const { width, height } = canvas;
          const { data } = canvas.getContext('2d').getImageData(0, 0, width, height);
          const columns = new Set();
          for (let n = 0; n < data.length; n += 4) {
            if (data[n] > 250 && Math.abs(data[n + 1] - 217) < 6) columns.add((n / 4) % width);
          }
          return columns.size;
        }"""
    )


def test_names_and_notes_stay_text_on_a_bench_with_one_thermocouple(page):
    settings = reference_setup().settings
    inputs = without(settings.inputs, *without(THERMOCOUPLES, "TS2BA"))
    channels = {**settings.channels, MARKUP: settings.channels["oil_bar"]}
    stage = Stage(procedure="cold-start", name=MARKUP, inputs=inputs, channels=channels)
    with served(stage, units={MARKUP: MARKUP}) as client, stage.ticking():
        page.goto(client.url)
        page.get_by_label("Note").fill(MARKUP)
        page.get_by_role("button", name="Add note").dblclick()
        expect(page.locator("[data-code=note] span")).to_have_text(MARKUP)
        stage.post(Notice("warning", MARKUP))
        expect(page.locator("[data-code=warning] span")).to_have_text(MARKUP)
        expect(page.locator("#cell")).to_have_text(MARKUP)
        expect(page.locator("#channels dt").last).to_have_text(MARKUP)
        expect(page.locator("#sensor-count")).to_contain_text("1 of 1")
        expect(page.locator("#mode")).to_contain_text("--procedure manual")
        expect(page.locator("#attended")).to_be_hidden()
        assert page.locator("img").count() == 0
        for size in (
            {"width": 1920, "height": 1080},
            LAPTOP,
            TABLET,
            {"width": 1180, "height": 820},
            {"width": 390, "height": 700},
        ):
            page.set_viewport_size(size)
            page.locator("#emissions").scroll_into_view_if_needed()
            expect(page.locator("#stop")).to_be_in_viewport(ratio=0.99)
            assert page.locator("main").evaluate("main => main.scrollWidth") <= size["width"]
            if size["width"] == 1180:
                assert page.get_by_role("button", name="All").bounding_box()["height"] >= 44
                label = page.locator(".label").first.evaluate("e => getComputedStyle(e).fontSize")
                assert float(label[:-2]) >= 12


def test_without_the_token_the_page_only_shows(page):
    stage = Stage()
    with served(stage) as client, stage.ticking():
        page.goto(client.origin)
        expect(page.locator("#mode")).to_contain_text("View only")
        press(page, "Stop")
        expect(page.locator("#answer")).to_contain_text("enter the token")
        assert not stage.posted
        page.get_by_label("Token").fill(f"Dashboard: {client.url}")
        press(page, "Unlock")
        expect(page.get_by_label("Token")).to_be_hidden()
        press(page, "Stop")
        expect(page.locator("#alarms .first")).to_be_visible()


def test_silence_a_stalled_loop_the_end_and_the_next_run_are_all_shown(page, monkeypatch):
    stage, banner = Stage(), page.locator("#banner")
    page.clock.install()
    with served(stage) as client:
        with stage.ticking():
            page.goto(client.url)
            expect(page.locator("#state")).to_have_text("disarmed")
            # On the page's own clock, so that a loaded machine cannot blur the second.
            page.clock.pause_at(page.evaluate("Date.now()") / 1e3 + 5)
            with frozen_server(monkeypatch):
                page.clock.run_for(900)
                assert "Connection lost" in banner.inner_text()
                assert page.locator("#state").text_content() == "unknown"
                assert page.locator("#stop").is_enabled()
            page.clock.resume()
            expect(banner).to_be_hidden()
        expect(banner).to_contain_text("has not ticked")
        stage.summary = {"outcome": "completed"}
    expect(banner).to_have_text("The run has ended: completed.")
    following = Stage(name="next cell")
    with served(following, client.port), following.ticking():
        expect(page.locator("#cell")).to_have_text("next cell")
        expect(page.locator("#mode")).to_contain_text("View only")


@contextmanager
def frozen_server(monkeypatch):
    """The socket stays open and silent, as with a pulled cable."""
    frozen, thawed = threading.Event(), threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr(Board, "refresh", lambda _: (frozen.set(), thawed.wait(PATIENCE_S)))
        assert frozen.wait(PATIENCE_S)
        time.sleep(0.5)  # for what is under way to arrive
        try:
            yield
        finally:
            thawed.set()


def test_a_log_of_a_catalyst_with_one_monolith_is_shown(page):
    reference = reference_setup()
    second = [name for name, place in THERMOCOUPLES.items() if place.monolith]
    inputs = {**without(reference.settings.inputs, *second), "TS1AA": {"column": "front"}}
    setup = replace(
        reference,
        catalyst=reference.catalyst.changed(monoliths=reference.catalyst.monoliths[:1]),
        settings=reference.settings.changed(inputs=inputs),
        policy=SimpleNamespace(
            lookup=lambda _: reference.engine_map.best_point,
            engine_map=reference.engine_map,
            settings=reference.policy.settings,
        ),
    )
    run = SimpleNamespace(control=Shadow(setup), listeners=[], summary={}, post=print)
    with served(run, read_only=True) as client:
        given = TickInput(0.0, samples=[Sample("TS1AA", 0.0, 123.0)])
        run.listeners[0](TickRecord(given, run.control.step(given)))
        page.goto(client.url)
        expect(page.locator("[data-sensor=TS1AA] text")).to_have_text("123")
        expect(page.locator("#sensor-count")).to_contain_text("1 of 14")
        expect(page.locator("#state-rows tr")).to_have_count(4)
        expect(page.locator("#kind")).to_contain_text("replay")


def test_end_run_stops_the_engine_and_the_result_and_report_outlast_the_server(page, tmp_path):
    path = example(tmp_path, "brake", OWN_SENSORS + CRITERIA, without="TS|policy =")
    monoliths(path, 3)
    with watched(path, tmp_path / "a.run") as client:
        page.goto(client.url)
        expect(page.locator("#activity")).to_have_text("ready to arm")
        press(page, "Arm")
        set_point(page, rpm="1500", bar="5", spark="12")
        expect(page.locator("#fuel")).to_have_text("FUEL ON")
        expect(page.locator("#state-rows th").last).to_have_text("ΔT3 rim")
        expect(page.locator("#channels dt")).to_have_text(["Pedal", "power_kw"])
        assert_sensors_lie_apart_and_in_order(page)
        press(page, "End run")
        client.thread.join(PATIENCE_S)
    summary = client.loop.summary
    expect(page.locator("#banner")).to_contain_text("The run has ended: stopped. Stop from")
    expect(page.locator("#mass-rows td").nth(1)).to_have_text(f"{summary['nox_mg']:.1f}")
    expect(page.locator("#result-facts")).to_contain_text(
        f"{summary['start_temperature_c']:.0f} °C"
    )
    expect(page.locator("#verdict")).to_have_text("not measurable")
    expect(page.locator("#criteria li")).to_contain_text([MARKUP, "max power_kw below 100"])
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Open the report").click()
    expect(opened.value.locator("h1")).to_contain_text("a.run")
    opened.value.wait_for_function("() => window.Plotly")


def assert_sensors_lie_apart_and_in_order(page):
    script = "all => all.map(g => [g.dataset.sensor, g.getBoundingClientRect().toJSON()])"
    boxes = dict(page.locator(".sensor").evaluate_all(script))
    assert list(boxes) == ["Inlet", "Bed", MARKUP, "Rim", "Behind", "Third"]
    lefts = [box["left"] for name, box in boxes.items() if name != MARKUP]
    assert lefts == sorted(lefts) and boxes["Rim"]["top"] < boxes["Bed"]["top"]
    for a, b in combinations(boxes.values(), 2):
        gaps = [x[low] - y[high] for x, y in ((a, b), (b, a)) for low, high in SIDES]
        assert max(gaps) >= 0


def test_the_call_for_the_wired_stop_stays_until_the_shaft_is_braked(page):
    stage, urgent = (
        Stage("ecu-hung@1", procedure="cold-start", duration_s=2),
        page.locator("#urgent"),
    )
    stage.harness.until(lambda _: "wired-stop-needed" in stage.harness.codes)
    with served(stage) as client, stage.ticking():
        page.route("**/api/access", lambda route: route.abort(), times=1)  # it must ask again
        page.goto(client.url)
        expect(urgent).to_contain_text("The fuel was cut, but")
        assert page.title().startswith("PRESS THE WIRED")
        press(page, "Brake the shaft")
        assert not stage.posted
        urgent.get_by_role("checkbox").check()
        press(page, "Brake the shaft")
        expect(urgent).to_contain_text("Not confirmed as safe")  # the ECU still reports fuel
        stage.summary = {"outcome": "emergency"}
    expect(page.locator("#banner")).to_contain_text("has ended")
    expect(urgent).to_be_visible()
    expect(page.locator("#state")).to_have_text("not safe")


def test_a_recorded_call_for_the_wired_stop_gives_no_order(page):
    stage = Stage("ecu-hung@1", procedure="cold-start", duration_s=2)
    stage.harness.until(lambda _: "wired-stop-needed" in stage.harness.codes)
    with served(stage, read_only=True) as client:
        stage.tick()
        page.goto(client.url)
        expect(page.locator("#urgent-order")).to_contain_text("Nothing is needed now")
        expect(page.locator("#urgent")).to_have_css("animation-name", "none")
        assert page.title().startswith("Replay")


def test_an_operator_recovers_from_a_lost_ecu(page):
    stage = Stage("ecu-unplugged@1..40")
    stage.harness.run_for(3)
    with served(stage) as client:
        with stage.ticking(0.1):  # the call for the wired stop replaces the banner within seconds
            page.goto(client.url)
            press(page, "Arm")
            set_point(page)
            expect(page.locator("#banner")).to_contain_text("Tripped")
            expect(page.locator("#alarm-list > li")).to_have_count(1)
        stage.harness.run_for(45)
        with stage.ticking(0.01):
            press(page, "Acknowledge")
            press(page, "Arm")
            expect(page.locator("#state")).to_have_text("running")
            expect(page.locator("#banner")).to_be_hidden()


def test_a_cell_that_takes_only_spark_offers_only_that(page, tmp_path):
    with watched(example(tmp_path, "spark"), tmp_path / "a.run", report=False) as client:
        page.goto(client.url)
        expect(page.locator("#activity")).to_have_text("ready to arm")
        expect(page.get_by_label("rpm")).to_be_hidden()
        press(page, "Arm")
        set_point(page, spark="60")
        expect(page.locator("#point-problem")).to_contain_text("spark angles go from")
        set_point(page, spark="12")
        expect(page.locator("#setpoint-rows .set")).to_have_text(["–", "–", "12.0"])
        client.command("emergency")
        expect(page.locator("#urgent-order")).to_have_text("Stop the engine")
