"""The one vocabulary: which of a file's channels holds which quantity.

A name gives the subject, and the unit then picks one of the subject's quantities. So "Exhaust"
is a flow in kg/h and a temperature in °C, and "Speed" in km/h is the vehicle's.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from bench.data.channels import Channel, key, labelled, words
from bench.errors import did_you_mean
from dbc import units
from realtime.config import roles

# Each subject's quantities, and its names from the surest on. Those after the bar count only
# `loosely`: in a map or a demand, where every column is about the engine's operating point.
_SUBJECTS = {
    "vehicle": (
        "vehicle_km_h",
        "vehiclespeed roadspeed vehicle velocity vss speed geschwindigkeit fahrgeschwindigkeit vfzg"
        " | cyc cycle cyclespeed targetspeed v",
    ),
    "engine": ("engine_speed_rpm", ""),  # "Engine speed" is speed_rpm
    "speed": (
        "speed_rpm",
        "enginespeed speed dynospeed enginerpm rpm nmot nmotw epmneng motordrehzahl drehzahl n"
        " | neng revs revolution régime regime",
    ),
    "load": (
        "bmep_bar torque_nm power_kw",
        "bmep enginetorque braketorque torque dynotorque dynotorqueengine pme drehmoment"
        " | load mep meaneffectivepressure mitteldruck last trq tq m md moment motormoment"
        " motordrehmoment couple power kw nm p pe leistung motorleistung puissance",
    ),
    "spark": (
        "spark_deg",
        "spark sparkadvance sparkangle sparktiming ignitiontiming ignitionangle ignitionadvance"
        " timingadvance zwout zündwinkel zuendwinkel"
        " | sa ignition ign advance timing zw zzp avance",
    ),
    "exhaust": (
        "exhaust_g_s exhaust_temp_c",
        "exhaust egt abgastemperatur abgasmassenstrom"
        " | exh texh texhaust mexh abgas tabgas catalystinlet catinlet",
    ),
    "air": ("air_g_s", "maf luftmassenstrom | air mair luft luftmasse"),
    "fuel": (
        "bsfc_g_kwh fuel_g_s fuel_l_min",
        "fuel kraftstoffmassenstrom"
        " | bsfc sfc be fc mfuel kraftstoff verbrauch kraftstoffverbrauch",
    ),
    "co": ("co_ppm co_g_s co_g_kwh", "co | bsco"),
    "nox": ("nox_ppm nox_g_s nox_g_kwh", "nox | bsnox"),
    "thc": ("thc_ppm thc_g_s thc_g_kwh", "thc hc | uhc bshc bsthc"),
    "co2": ("co2_pct", "co2"),
    "o2": ("o2_ppm", "| o2 oxygen"),
    "h2": ("h2_ppm", "| h2 hydrogen"),
    "lambda": ("lambda", "lambda λ exhaustlambda"),
    "afr": ("afr", "afr airfuel | af"),
    "coolant": (
        "coolant_c",
        "enginecoolant coolant ect clt tmot kühlmitteltemperatur kühlmittel kühlwasser | water",
    ),
    "profile": ("profile_time", "profiletime"),
    "displacement": ("displacement_l", "| displacement hubraum sweptvolume cylindrée"),
}
SUBJECTS = {name: subject for subject, (group, _) in _SUBJECTS.items() for name in group.split()}
# Of the quantities that files hold, but that no signal of a cell gives.
_FURTHER_UNITS = {"time_s": "s", "torque_nm": "Nm", "power_kw": "kW", "displacement_l": "l"}
_FURTHER_UNITS |= dict.fromkeys(("dt1_c", "dt2_c", "dt3_c"), units.TEMPERATURE_DIFFERENCE)

# Words that say nothing more about the subject. Any other, such as "tailpipe", rules a name out.
_FILLERS = (
    "mass flow rate consumption concentration conc gas temp temperature angle ratio measured actual"
    " | engine eng out eo raw brake specific emission emissions map table intake mean avg advance"
    " timing meter demand target setpoint required soll"
)
_TOO_COMMON = ("p", "power", "kw")
_DRY = re.compile(r"(?i)\b(?:dry|trocken|tr)\b|(?<=ppmv)d\b")
_WET = re.compile(r"(?i)\b(?:wet|feucht)\b")
_CARBON = re.compile(r"(?i)\b(?:as |ppm)?(c[136]|methane|propane|hexane)\b")


class Match(NamedTuple):
    channel: int
    unit: str  # as the file has it, but for "dry" or "wet"; perhaps empty or unknown
    rank: float = 0.0  # up to 1 if the channel is named as the manual names it
    is_dry: bool | None = None  # where its label says


def unit_of(name: str) -> str:
    """The unit that lightoff holds a quantity in, whatever kind of file it came from."""
    return _FURTHER_UNITS.get(name) or roles.unit_of(name)


def matches(
    name: str, unit: str, channels: Sequence[Channel], loosely: bool = False
) -> list[Match]:
    """The channels that may be `name`, the likeliest first. None has a unit of something else."""
    found = (_match(name, unit, channel, loosely) for channel in channels)
    listed = [match._replace(channel=n) for n, match in enumerate(found) if match]
    return sorted(listed, key=lambda match: match.rank)


def stated(name: str, channels: Sequence[Channel], unit: str | None) -> list[Match]:
    """The channels that a person has named, perhaps with their unit."""
    bases = {n: basis_of(channels[n]) for n in called(name, channels)}
    return [Match(n, unit or bare.unit, 0, is_dry) for n, (bare, is_dry) in bases.items()]


def subject_of(channel: Channel) -> str | None:
    """What a column of a map is about."""
    found = ((m.rank, n) for n in SUBJECTS for m in matches(n, unit_of(n), [channel], True))
    return SUBJECTS.get(min(found, default=(0, ""))[1])


def unit_in(channel: Channel) -> str:
    """Its own, or the one that ends its name."""
    found = (m.unit for name in SUBJECTS for m in matches(name, unit_of(name), [channel], True))
    return next(filter(None, found), "")


def pattern(subject: str) -> str:
    """For a search in the words of a CAN signal's name. Long names may stand within a word."""
    own = [name for name in _listed(_SUBJECTS[subject][1], True) if name not in _TOO_COMMON]
    return "|".join(name if len(name) > 5 else rf"\b{name}\b" for name in own)


def expected(wanted: Collection[str]) -> set[str]:
    """Names by which a table's header is told from its titles."""
    stems = (stem for name in wanted for stem in _spellings(name, unit_of(name), False))
    return {*wanted, *(stem for stem in stems if len(stem) > 1), "bsfc"}


def called(name: str, channels: Sequence[Channel]) -> list[int]:
    """The channels that a person means by a name: exactly, or else but for its spelling."""
    for spelled in (str, key):
        for names_of in (lambda c: (c.name, c.label), lambda c: c.aliases):
            found = [
                n for n, c in enumerate(channels) if spelled(name) in map(spelled, names_of(c))
            ]
            if found:
                return found
    return []


def with_roles(
    channels: list[Channel], columns: Mapping[str, str], notes: list[str]
) -> list[Channel]:
    """`columns` gives a role its channel's name, perhaps with a unit in brackets."""
    channels = list(channels)
    for role, text in (item for item in columns.items() if item[0] != "time_s"):
        said = Channel(text) if called(text, channels) else labelled(text)
        if found := called(said.name, channels) or called(f"column {said.name}", channels):
            own = channels[found[0]]
            channels[found[0]] = own._replace(unit=said.unit or own.unit, role=role)
        else:
            hint = did_you_mean(text, (channel.name for channel in channels))
            notes.append(f"it has no column {text!r} for {role}.{hint}".rstrip("."))
    return channels


def basis_of(channel: Channel) -> tuple[Channel, bool | None]:
    """The channel without the words for a gas's basis, and whether they say that it is dry.

    What hydrocarbons are counted as goes into the unit.
    """
    name, unit = channel.name.replace("_", " "), channel.unit
    label = " ".join([name, unit, *channel.aliases])
    is_dry = True if _DRY.search(label) else False if _WET.search(label) else None
    carbon = _CARBON.search(label) if "hc" in name.lower() else None
    if is_dry is None and not carbon:
        return channel, None
    name, unit = (_CARBON.sub("", _WET.sub("", _DRY.sub("", text))) for text in (name, unit))
    bare = labelled(re.sub(r"[\[(]\W*[\])]", "", name), re.sub(r"[(),;]", "", unit).strip())
    if carbon and not key(bare.unit).endswith(carbon[1].lower()):
        bare = bare._replace(unit=f"{bare.unit or 'ppm'} {carbon[1]}")
    return bare._replace(role=channel.role), is_dry


def counts_carbon(unit: str) -> bool:
    """Whether it says what hydrocarbons are counted as, as ppmC3 and ppm propane do."""
    return bool(re.search(r"(?i)c\d|ane|hex", unit))


def _match(name: str, unit: str, channel: Channel, loosely: bool) -> Match | None:
    own_names = (key(text) for text in channel.names if not text.endswith(("]", ")")))
    if not channel.role and key(name) in own_names:
        own, is_dry = basis_of(channel)
        return Match(0, own.unit or unit, 1, is_dry)
    channel, is_dry = basis_of(channel)
    if role := channel.role:
        own_unit = channel.unit or (unit_of(role) if role in SUBJECTS else unit)
        is_kin = SUBJECTS.get(role, role) == SUBJECTS.get(name, name)
        is_meant = units.is_known(own_unit) or role == name
        fits = _may_be(own_unit, unit) or (role == name and _quantity_of(role, own_unit) is None)
        return Match(0, own_unit, 0, is_dry) if is_kin and is_meant and fits else None
    is_all_of_it = not (is_dry and name == "exhaust_g_s")
    spellings = _spellings(name, unit, loosely) if is_all_of_it else []
    for stem, suffix, fillers in (each for text in channel.names for each in _split(text, loosely)):
        own_unit = channel.unit or suffix
        own_unit += " ATDC" * ("atdc" in suffix and "atdc" not in key(own_unit))
        if stem in spellings and _may_be(own_unit, unit):
            return Match(0, own_unit, 2 + spellings.index(stem) + fillers / 8, is_dry)
    return None


def _quantity_of(role: str, unit: str) -> str | None:
    """The role's kin that has such a unit, as torque is for bmep_bar."""
    group = _SUBJECTS[SUBJECTS[role]][0].split() if role in SUBJECTS else []
    return next((name for name in group if _may_be(unit, unit_of(name))), None)


def _may_be(own: str, unit: str) -> bool:
    """False for a unit of something else, as in "exhaust [°C]" when the flow is wanted."""
    ours, theirs = units.quantity(unit), units.quantity(own)
    is_molar = theirs == "molar concentration" and ours == "fraction"
    return is_molar or theirs in (None, ours, (ours or "").removesuffix(" difference"))


@lru_cache(maxsize=1024)
def _spellings(name: str, unit: str, loosely: bool) -> list[str]:
    """The vocabulary's, or else the name without its unit, as "co mid" is for co_mid_ppm."""
    if name in SUBJECTS:
        return [*_listed(_SUBJECTS[SUBJECTS[name]][1], loosely)]
    return [stem for stem, suffix, fillers in _split(name, False) if not fillers and unit]


@lru_cache(maxsize=4096)
def _split(text: str, loosely: bool) -> list[tuple[str, str, int]]:
    """Each way to read a name as a stem, a unit that ends it, and a count of words left out."""
    parts, plain = [part for part in words(text) if part != "per"], _listed(_FILLERS, loosely)
    readings = []
    for count in range(len(parts), max(len(parts) - 4, 0), -1):
        stem, rest = parts[:count], parts[count:]
        endings = ("".join(rest), "/".join(rest), "/".join([*rest[:1], "".join(rest[1:])]))
        if (suffix := next((x for x in endings if not x or units.is_known(x)), None)) is not None:
            suffix = suffix or next((part for part in stem if part in ("rpm", "kw", "nm")), "")
            telling = [part for part in stem if part not in plain] or stem[-1:]
            readings += [
                ("".join(stem), suffix, 0),
                ("".join(telling), suffix, count - len(telling)),
            ]
    return readings


def _listed(text: str, loosely: bool) -> list[str]:
    return (text.replace("|", "") if loosely else text.partition("|")[0]).split()
