import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from realtime.config.settings import Settings
from realtime.devices import ak
from realtime.devices.analyzer import analyzers_of
from realtime.sensing.readings import Quality
from realtime.tick import AnalyzerMode, Command, Packet


def telegram(text):
    return b"\x02 " + text.encode() + b"\x03"


def driver(**changes):
    settings = {"port": "x", "order": ["nox", "skip", "co"], "units": ["ppm", "", "%"], **changes}
    (analyzer,) = analyzers_of(Settings(analyzer=settings, gases={"nox": {"range": 4000}}))
    return analyzer


def ask(analyzer, mode, now_s):
    command = None if mode is None else Command(analyzer_mode=mode)
    return b"".join(packet.data for packet in analyzer.command(command, now_s))


def hear(analyzer, data, now_s):
    analyzer.receive(now_s, [], [Packet(now_s, "analyzer", data)])


def only_read():
    """Past its first question, which is about the analyzer's state."""
    analyzer = driver(remote=False)
    assert b"ASTZ" in ask(analyzer, None, -0.2)
    hear(analyzer, b"\x02 ASTZ 0 SMAN SMGA\x03", -0.1)
    return analyzer


def polled(reply):
    analyzer = only_read()
    ask(analyzer, None, 0.0)
    hear(analyzer, reply, 0.1)
    return analyzer


def test_the_request_is_the_manuals():
    assert ak.request("AKON") == bytes.fromhex("02 20 41 4B 4F 4E 20 4B 30 03")


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"\x02 AKON 0 1.5 2\x03", ("AKON", 0, ("1.5", "2"))),
        (b"\x02\xffAKON 7 1.5\r\n2\x03\r\n", ("AKON", 7, ("1.5", "2"))),
        (b"noise\x03\x02 AKON 0 99\x02_SREM 0\x03", ("SREM", 0, ())),
        (b"\x02" + b"9" * 5000 + b"\x03\x02 ASTZ 0 SREM STBY\x03", ("ASTZ", 0, ("SREM", "STBY"))),
    ],
)
def test_replies_whole_and_byte_by_byte(data, expected):
    assert ak.ReplyParser().feed(data) == [expected]
    parser = ak.ReplyParser()
    assert [reply for byte in data for reply in parser.feed(bytes([byte]))] == [expected]


@pytest.mark.parametrize(
    "text", ["SMAN 0 BS", "SLIN 0 K0 OF", "ATEM 0 3 NA", "ESYZ 0 SE", "SEMB 0 DF", "???? 0"]
)
def test_refusals_sit_in_the_data(text):
    (reply,) = ak.ReplyParser().feed(telegram(text))
    assert reply.refusal


@pytest.mark.parametrize(
    ("text", "nox_ppm", "co_ppm", "doubtful"),
    [
        ("AKON 0 120.5 7 0.35", 120.5, 3500, False),
        ("AKON 3 -1.2E+01 7 3.5e-1 123456", -12, 3500, False),
        ("AKON 0 #9999 7 0.35", 9999, 3500, True),
        ("AKON 0 # #1 NaN", math.nan, math.nan, False),
        ("AKON 0 Inf 7 1", math.nan, 10_000, True),
    ],
)
def test_concentrations_in_the_benchs_order_and_units(text, nox_ppm, co_ppm, doubtful):
    analyzer = polled(telegram(text))
    values = [analyzer.readings[role].value for role in ("nox_ppm", "co_ppm")]
    assert values == pytest.approx([nox_ppm, co_ppm], nan_ok=True)
    assert analyzer.doubtful == doubtful


@pytest.mark.parametrize(
    "data",
    [
        telegram("AKON 0 120.5 7 0.35")[:-3],
        telegram("AKON 0 120.5 7"),
        telegram("AKON 0 1 20.5 7 0.35"),
        telegram("AKON 0 1_0 7 0x35"),
        telegram("AKON 0 1e999 7 1"),
        telegram("ATEM 0 120.5 7 0.35"),
        telegram("AKON 0 K0 NA 1"),
    ],
)
def test_a_damaged_or_foreign_reply_gives_no_number(data):
    assert {r.quality(0.1) for r in polled(data).readings.values()} == {Quality.MISSING}


def test_half_a_reply_is_not_completed_by_the_tail_of_a_later_one():
    analyzer = polled(b"\x02 AKON 0 12")
    assert ask(analyzer, None, 0.5) == b""  # one request at a time
    hear(analyzer, b"", 0.7)
    assert ask(analyzer, None, 0.7) == ak.request("AKON")
    hear(analyzer, b"9 7 0.35\x03", 0.8)
    assert analyzer.readings["nox_ppm"].count == 0


def converse(analyzer, wanted, answers, ticks):
    """`answers` maps a code to its replies in turn, each with the ticks that it takes."""
    asked, due = [], {}
    for tick in range(ticks):
        hear(analyzer, due.pop(tick, b""), tick / 10)
        if request := ask(analyzer, wanted, tick / 10):
            asked.append(code := request[2:6].decode())
            text, delay = answers[code].pop(0) if answers.get(code) else ("0 1 2 3", 1)
            due[tick + delay] = telegram(f"{code} {text}")
    return asked


def test_it_takes_remote_control_retries_when_busy_and_waits_for_slow_answers():
    answers = {"SREM": [("0", 1)], "SMGA": [("0 BS", 1), ("0", 50)]}
    answers["ASTZ"] = [("0 SMAN STBY", 1), ("0 SREM SMGA", 1)]
    analyzer = driver()
    asked = converse(analyzer, AnalyzerMode.SAMPLE, answers, 70)
    assert [code for code in asked if code[0] == "S"] == ["SREM", "SMGA", "SMGA"]
    assert (analyzer.mode, analyzer.complaint) == (AnalyzerMode.SAMPLE, "")


@pytest.mark.parametrize(
    ("state", "samples", "complaint"),
    [
        ("SREM STBY", False, ""),
        ("SMAN SPAU", False, "it is paused"),
        ("SREM SATK SMGA", False, "it is calibrating itself"),
        ("SREM SLIN", False, "its state is SLIN"),
        ("K1 SREM SMGA K2 SREM SMGA K3 SREM STBY", False, "its state is SMGA STBY"),
        ("K1 SREM SMGA K2 SREM STBY K3 SREM SMGA", True, ""),  # the second is skipped
        ("SREM SMGA SNOX SARA", True, ""),
        ("SREM SMGA SENO SARA", True, "it measures NO alone, not NOx"),
    ],
)
@pytest.mark.parametrize("remote", [True, False])
def test_it_samples_only_if_each_used_channel_says_so(state, samples, complaint, remote):
    for ticks in range(2, 9):  # although it acknowledges every command
        analyzer = driver(remote=remote)
        converse(analyzer, AnalyzerMode.SAMPLE, {"ASTZ": [(f"0 {state}", 1)] * 9}, ticks)
        assert (analyzer.mode == AnalyzerMode.SAMPLE) == samples
        assert (analyzer.complaint, analyzer.doubtful) == (complaint, "NO" in complaint)


@pytest.mark.parametrize(("found", "last"), [("SMAN", [ak.request("SMAN")]), ("SREM", [])])
def test_the_front_panel_gets_back_the_control_that_it_had(found, last):
    analyzer = driver()
    converse(analyzer, AnalyzerMode.SAMPLE, {"ASTZ": [(f"0 {found} STBY", 1)]}, 9)
    assert [packet.data for packet in analyzer.farewell(1.0)] == last


def test_the_status_digit_is_no_error_code_but_a_reason_to_ask():
    answers = {"AKON": [("4 1 2 3", 1)] * 9, "ASTF": [("4 17", 1)]}
    analyzer = only_read()
    assert converse(analyzer, None, answers, 5) == ["AKON", "ASTF", "AKON", "AKON", "AKON"]
    assert analyzer.readings["nox_ppm"].value == 1
    assert "fault 17" in analyzer.complaint and analyzer.doubtful


pieces = st.sampled_from([b"\x02", b"\x03", b" AKON 0 ", b" ASTZ 1", b"#", b"1e9 ", b"\r\n"])


@given(st.lists(st.lists(pieces | st.binary(max_size=6), max_size=12).map(b"".join), max_size=20))
def test_no_bytes_crash_it_and_cutting_them_up_changes_nothing(chunks):
    analyzer, parser = driver(), ak.ReplyParser()
    for tick, chunk in enumerate(chunks):
        ask(analyzer, AnalyzerMode.SAMPLE, tick / 10)
        hear(analyzer, chunk, tick / 10)
    assert not any(math.isinf(reading.value) for reading in analyzer.readings.values())
    in_pieces = [reply for chunk in chunks for reply in parser.feed(chunk)]
    assert in_pieces == ak.ReplyParser().feed(b"".join(chunks))


@pytest.mark.parametrize(("nox", "seen"), [("Inf", math.inf), ("#4000", math.inf), ("#12", 12)])
def test_a_gas_over_its_range_is_above_every_limit(nox, seen):
    analyzer = polled(telegram(f"AKON 0 {nox} 7 1"))
    assert analyzer.readings["nox_ppm"].for_limits(0.1) == seen
    assert [each.code for each in analyzer.conditions(0.1, armed=True)] == ["analyzer-over-range"]


@pytest.mark.parametrize(
    ("state", "mode"), [("0 SMAN STBY", "STANDBY"), ("0 SMAN SMGA", "SAMPLE"), ("0 SE", "SAMPLE")]
)
def test_one_that_is_only_read_samples_unless_it_says_otherwise(state, mode):
    analyzer = driver(remote=False)
    assert set(converse(analyzer, AnalyzerMode.SPAN, {"ASTZ": [(state, 1)]}, 9)) == {"ASTZ", "AKON"}
    assert analyzer.mode == AnalyzerMode[mode]
