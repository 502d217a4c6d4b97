"""Eight hours of ticks, sped up, with 20 viewers and a frozen broker. Does anything grow?

The ticks are those of one cold start, repeated, with an event each second. Needs Linux,
mosquitto and Chromium.
"""

import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from realtime.telemetry.mqtt import publishing
from realtime.telemetry.mqtt_connection import Broker
from realtime.telemetry.settings import MqttSettings
from realtime.tick import Event, Level, TickInput, TickRecord
from tests.bench.dashboard.client import served
from tests.benchmarks.figure import Figure
from tests.benchmarks.viewers import resident_mb, watching
from tests.realtime.telemetry.mosquitto import HOST, Mosquitto
from tests.realtime.telemetry.stage import Stage

TICKS_PER_HOUR = 36_000
_WATCHED_TICKS = 40


class _Repeats:
    def __init__(self):
        stage = Stage(procedure="cold-start")
        self.control, self._outputs = stage.control, [stage.tick().output for _ in range(600)]
        self.listeners, self.summary, self.ticks, self.listeners_s = [], {}, 0, 0.0

    def post(self, notice):
        pass

    def tick(self):
        clock_s, output = self.ticks / 10, self._outputs[self.ticks % len(self._outputs)]
        events = [] if self.ticks % 10 else [Event(clock_s, Level.INFO, "note", f"At {clock_s}.")]
        record = TickRecord(
            TickInput(clock_s), output._replace(values=output.values.copy(), events=events)
        )
        began_s = time.thread_time()
        for listener in self.listeners:
            listener(record)
        self.listeners_s += time.thread_time() - began_s
        self.ticks += 1

    def hurry_to(self, ticks):
        while self.ticks < ticks:
            self.tick()
            if self.ticks % 500 == 0:
                time.sleep(0.04)


def _page_cost(run, page):
    """The share of a core that all the browser's processes take, and the page's heap in MB."""
    browser = page.context.browser.new_browser_cdp_session()
    tools = page.context.new_cdp_session(page)

    def cpu_s():
        return sum(
            each["cpuTime"] for each in browser.send("SystemInfo.getProcessInfo")["processInfo"]
        )

    def watch(span, ticks):
        page.click(f"[data-span={span}]")
        for _ in range(ticks):
            run.tick()
            time.sleep(0.1)

    watch("recent", _WATCHED_TICKS)
    before_s = cpu_s()
    watch("recent", _WATCHED_TICKS)
    watch("whole", _WATCHED_TICKS)
    share = (cpu_s() - before_s) / (2 * _WATCHED_TICKS / 10)
    shown = int(page.inner_text("#timing-figures dd"))
    assert run.ticks - shown < 20, f"the page shows tick {shown} of {run.ticks}"
    tools.send("HeapProfiler.collectGarbage")
    return share, tools.send("Runtime.getHeapUsage")["usedSize"] / 2**20


def measure():
    run = _Repeats()
    with (
        tempfile.TemporaryDirectory() as folder,
        Mosquitto(Path(folder)) as mosquitto,
        sync_playwright() as playwright,
        served(run) as client,
        publishing(run, Broker(MqttSettings(host=HOST, port=mosquitto.port)), "cell", "", print),
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        mosquitto.freeze()
        run.hurry_to(600)
        page.goto(client.url)
        early_share, early_mb = _page_cost(run, page)
        with watching(client):
            run.hurry_to(TICKS_PER_HOUR)
            first_hour_mb = resident_mb()
            run.hurry_to(8 * TICKS_PER_HOUR)
            growth_mb = resident_mb() - first_hour_mb
        late_share, late_mb = _page_cost(run, page)
    yield Figure("server's memory growth from hour 1 to hour 8", growth_mb, "MB", at_most=5)
    yield Figure(
        "hand-over to dashboard and MQTT, per tick", 1e6 * run.listeners_s / run.ticks, "µs"
    )
    yield Figure(
        "browser's CPU time after 8 h, over that after 1 min",
        late_share / early_share,
        "×",
        at_most=1.5,
        note=f"{late_share:.1%} and {early_share:.1%} of a core",
    )
    yield Figure("page's heap growth", late_mb - early_mb, "MB", at_most=5)
