"""By which words each role is known, beyond those of the common vocabulary."""

import re
from typing import NamedTuple

from bench.data.names import pattern
from bench.setup.proposing.candidates import Candidate


class Rule(NamedTuple):
    """Each pattern is searched for in the words of a name."""

    kinds: tuple[str, ...]
    named: str = ""  # in the signal's name
    near: str = ""  # in that of the signal, its message or its device
    better: str = r"(?!)"  # there too
    never: str = r"(?!)"  # in the signal's name

    def score(self, candidate: Candidate) -> float:
        """0 for no fit. Of two that fit alike, the engine's wins, then the finer and plainer."""
        own, everything = candidate.own, f"{candidate.own} {candidate.around}"
        fits = candidate.kind in self.kinds and re.search(self.named, own)
        if not fits or not re.search(self.near, everything) or re.search(self.never, own):
            return 0.0
        if re.search(_NO_ROLE, own) or re.search(_ELSEWHERE, everything):
            return 0.0
        hints = bool(re.search(self.better, own)) + bool(re.search(self.better, everything))
        fineness = min(candidate.signal.length, 16) / 64
        return 1 + hints + is_on_the_engine(candidate) / 2 + fineness + 0.01 / (1 + len(own))


_NO_ROLE = r"\b(min|max|lim|peak|err|diff|delta|gain|corr|trim|offset|ramp)\b(?<![lu1] min)"
_NO_ROLE += r"|limit|maxim|minim|gradient|error|threshold|grenz|idle|leerlauf|friction|loss"
_ELSEWHERE = r"wheel|raddreh|steer|lenk|torsion|kompressor|compressor|turbo|pump|nocken"
_ELSEWHERE += r"|transmission|gearbox|getriebe|kupplung|clutch|\b(fan|cam|vvt|gps|epas)\b"
_DYNO = r"dyn|brake|brems|shaft|welle|flange|absorber|\b(drive|inverter|load machine)\b"
_ENGINE = r"\b(eng|ecu|ecm|eec|mo|ems|pcm)\b|engine|motor|crank"
_TORQUE = rf"{pattern('load')}|load|\btor\b"
_SPARK = rf"{pattern('spark')}|spark|\b(spk|adv)\b|zuend"
_NO_SPARK = r"knock|retard|inj|dwell|klopf|\bsoi\b"
_FUEL = r"fuel|\binj\b|inject|kraftstoff|einspritz|\b(run|running|firing)\b|\bign(ition)? (on|en)"
_NO_FUEL = r"pump|level|low|warn|lamp|press|temp|tank|reserve|door|flap|cap|type|trim|used|fault"
_OVERRIDE = r"overr|\b(ovr|ovrd|ovd)\b|bypass|manual"
_WATCHDOG = r"watch ?dog|time ?d? ?out|\b(wd|wdt|wdg)\b"
_NO_WATCHDOG = r"\b(ok|alive|toggle|message|msg)\b|botschaft"
_EXHAUST = rf"{pattern('exhaust')}|exh|abgas"
_AIR = r"\b(aux|auxiliary|cooling|purge|blow) air|kuehlluft"
_SAMPLE = r"sampl|probe"
FUEL_IS_OFF = r"cut|disable|inhibit|\b(off|stop|kill|aus)\b|abschalt"


def _gas(name: str) -> Rule:
    return Rule(("fraction",), rf"\b({name})\b", better=r"tail|\b(out|post|tp|outlet)\b")


# In the order in which they choose.
INPUTS = {
    "speed_rpm": Rule(("speed",), better=_DYNO),
    "bmep_bar": Rule(("torque", "pressure"), _TORQUE, better=_DYNO, never=r"driver|fahrer"),
    "engine_speed_rpm": Rule(("speed",), near=rf"{_ENGINE}|^rpm\b"),
    "dyno_watchdog": Rule(("flag",), _WATCHDOG, near=_DYNO, never=_NO_WATCHDOG),
    "ecu_watchdog": Rule(("flag",), _WATCHDOG, near=_ENGINE, never=_NO_WATCHDOG),
    "fuel_on": Rule(("flag",), _FUEL, near=rf"{_ENGINE}|fuel|inj", never=_NO_FUEL),
    "spark_deg": Rule(("angle",), _SPARK, never=_NO_SPARK),
    "spark_overridden": Rule(("flag",), _OVERRIDE, near=_SPARK),
    "fuel_g_s": Rule(("mass flow",), pattern("fuel")),
    "exhaust_g_s": Rule(("mass flow",), _EXHAUST),
    "exhaust_temp_c": Rule(("temperature",), _EXHAUST, never=r"cat|kat"),
    "coolant_c": Rule(("temperature",), rf"{pattern('coolant')}|kuehl", better=_ENGINE),
    "aux_air_l_min": Rule(("volume flow",), _AIR),
    "sample_position": Rule(("flag", "code"), _SAMPLE, near=r"pos|valve|sel|point"),
    "co2_pct": _gas("co2"),
    "co_ppm": _gas("co(?! 2)"),
    "nox_ppm": _gas("nox"),
    "thc_ppm": _gas(pattern("thc")),
}
OUTPUTS = {
    "speed_rpm": Rule(("speed",), better=_DYNO),
    "dyno_enable": Rule(
        ("flag",), r"enab|\b(en|on|hold|run|active|ein)\b|freigabe", _DYNO, never=r"fuel|inj|ign"
    ),
    "bmep_bar": Rule(("torque", "pressure"), _TORQUE, better=_ENGINE),
    "pedal_pct": Rule(
        ("fraction",), r"pedal|thrott|\b(alpha|app|aps|pps|tps|thr)\b|accel|drossel", never="brake"
    ),
    "fuel_on": Rule(("flag",), _FUEL, better=r"fuel|inj", never=_NO_FUEL),
    "starter": Rule(("flag",), r"start|crank|anlass"),
    "spark_deg": Rule(("angle",), rf"{_SPARK}|angle", better=_SPARK, never=_NO_SPARK),
    "spark_override": Rule(
        ("flag",),
        rf"{_OVERRIDE}|\b(spark|spk|zw) (en|act|on|mode|ctrl)",
        better=_SPARK,
        never=r"pedal|thrott|fuel|speed|torque",
    ),
    "aux_air_l_min": Rule(("volume flow",), r"air|luft"),
    "sample_position": Rule(("flag", "code"), _SAMPLE, near=r"pos|valve|sel|point"),
}
CHANNELS = {
    "oil_pressure": Rule(("pressure",), r"\b(oil|oel)|oeldruck", better=_ENGINE),
}

_NO_THERMOCOUPLE = r"cold|junct|\b(cjc?|int|internal|amb|ambient|board|pcb|oil|coolant|water)\b"
IN_CATALYST = Rule(
    ("temperature",),
    r"\b(cat|kat|twc|bed|bett)\b|catal|katal|brick|monolith|substrat",
    never=_NO_THERMOCOUPLE,
)
ANY_THERMOCOUPLE = Rule(
    ("temperature",),
    near=r"\b(tc|tca|cat|kat)\b|thermo|pyro|catal|^(k|t|temp|temperature|ch|channel) \d+\b"
    r"|^(t |temp )?(front|mid|middle|rear)\b",
    never=_NO_THERMOCOUPLE,
)


def is_on_the_engine(candidate: Candidate) -> bool:
    return bool(re.search(_ENGINE, f"{candidate.own} {candidate.around}"))
