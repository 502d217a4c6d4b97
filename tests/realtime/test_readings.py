import math
from itertools import product

from realtime.sensing.panel import Panel
from realtime.sensing.readings import Quality, Reading


def test_a_tick_takes_the_good_readings_and_each_as_news_only_once():
    readings = {}
    statuses = (None, (0, 9.5), (2, 9.5), (0, 8.0), (math.nan, 9.5))
    for case in product((20.0, math.nan, math.inf), (None, 8.0, 9.5), statuses):
        value, time_s, status = case
        reading = readings[str(case)] = Reading("degC", stale_s=1.0)
        if time_s:
            reading.update(math.nan if math.isinf(value) else value, time_s, off_scale=value)
        if status:
            reading.status, reading.status_ok = Reading("", 1.0), (0,)
            reading.status.update(*status)
    good = {name: 20.0 for name, each in readings.items() if each.quality(10.0) is Quality.GOOD}
    assert len(good) == 2

    values, panel = {}, Panel(readings, list(readings))
    for expected_news in (good, {}):
        panel.read(10.0, values)
        news = dict(zip(readings, panel.news, strict=True))
        assert {name: value for name, value in news.items() if value == value} == expected_news
        assert {name: value for name, value in values.items() if value == value} == good
        assert values.keys() == readings.keys()
