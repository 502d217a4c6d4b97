"""Which signal may play which role."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bench.setup.proposing import rules
from bench.setup.proposing.candidates import Candidate
from policy.model.thermocouples import THERMOCOUPLES
from realtime.config.roles import INPUT_UNITS
from realtime.config.thermocouples import MAX_THERMOCOUPLES

_MOST_OTHERS = 3
_SOUND = r"normal|\bok\b|good|^valid|no.?(error|fault)"
_STATUS = r"(status|state|stat|sts|diag|fault|error|err|open)"
_COUNTER = r"^(\w+ )?(alive|rolling|roll|msg|message|life|live|seq)( (counter|count|cnt|ctr))?$"
_COUNTER += r"|^(counter|cnt|ctr|zaehler|bz|heartbeat)$"
_CHECKSUM = r"\b(crc|chk|cks|chksum|csum|xor)\b|check ?sum|pruefsumme"
# Where along the first monolith a word puts a sensor.
_DEPTHS = {r"front|vorn": 0.1, r"\bmid|cent|mitte": 0.5, r"rear|back|hinten": 0.9}
_IN_GAS = {"ahead": r"\b(pre|in|inlet|before|upstream|vor)\b"}
_IN_GAS["behind"] = r"\b(post|out|outlet|after|downstream|nach)\b"


@dataclass
class Guess:
    candidate: Candidate
    keys: dict[str, Any] = field(default_factory=dict)  # besides `signal`
    others: Sequence[Candidate] = ()
    only_if: str = ""  # it is then proposed as a comment


class Proposal:
    """`tables` holds the guesses by the bench file's table and key.

    `messages` has the keys of each message in use that seems to have a counter or a checksum.
    `checksums` has, by their messages, the signals whose method no DBC tells.
    """

    def __init__(self, candidates: Sequence[Candidate], monolith_mm: float) -> None:
        self._all, self._taken = candidates, set[Candidate]()
        received = [each for each in candidates if not each.sent and not each.is_wish]
        inputs = self._assigned(rules.INPUTS, received)
        self.tables = {
            "inputs": inputs | self._papers_thermocouples(received),
            "channels": self._assigned(rules.CHANNELS, received),
            "thermocouples": self._thermocouples(received, monolith_mm),
            "outputs": self._assigned(rules.OUTPUTS, [each for each in candidates if each.sent]),
        }
        self._settle_the_kind_of_cell(self.tables["outputs"])
        self.messages, self.checksums = dict[str, dict[str, Any]](), dict[str, Candidate]()
        for guess in (each for table in self.tables for each in self.mapped(table).values()):
            self._protect(guess.candidate)

    def mapped(self, table: str) -> dict[str, Guess]:
        return {name: guess for name, guess in self.tables[table].items() if not guess.only_if}

    def _assigned(
        self, by_role: Mapping[str, rules.Rule], among: Sequence[Candidate]
    ) -> dict[str, Guess]:
        guesses = {}
        for role, rule in by_role.items():
            if ranked := sorted(self._fitting(rule, among), key=rule.score, reverse=True):
                guesses[role] = guess = self._take(ranked[0])
                guess.others = ranked[1 : 1 + _MOST_OTHERS]
                if role == "fuel_on" and re.search(rules.FUEL_IS_OFF, ranked[0].own):
                    guess.keys |= {"on": 0, "off": 1}
        for guess in guesses.values():
            guess.others = [each for each in guess.others if each not in self._taken]
        return guesses

    def _fitting(self, rule: rules.Rule, among: Sequence[Candidate]) -> list[Candidate]:
        return [each for each in among if each not in self._taken and rule.score(each)]

    def _take(self, candidate: Candidate) -> Guess:
        self._taken.add(candidate)
        guess = Guess(candidate)
        if sum(each.reference == candidate.reference for each in self._all) > 1:
            guess.keys["bus"] = candidate.bus
        if candidate.unit and not candidate.signal.unit:
            guess.keys["unit"] = candidate.unit
        return guess

    def _siblings(self, candidate: Candidate) -> list[Candidate]:
        return [each for each in self._all if each.message is candidate.message]

    def _papers_thermocouples(self, among: Sequence[Candidate]) -> dict[str, Guess]:
        named = {
            name: each
            for each in reversed(among)
            for name in re.findall(r"TS\d[A-Z]{2}(?![A-Z])", each.signal.name.upper())
            if each.kind == "temperature"
        }
        return {name: self._thermocouple(named[name]) for name in THERMOCOUPLES if name in named}

    def _thermocouples(self, among: Sequence[Candidate], length_mm: float) -> dict[str, Guess]:
        """Those whose names give no place are spread along the first monolith, in their order."""
        found = self._fitting(rules.IN_CATALYST, among) or self._fitting(
            rules.ANY_THERMOCOUPLE, among
        )
        found.sort(key=lambda each: re.sub(r"\d+", lambda digits: digits[0].zfill(9), each.own))
        found, guesses = found[:MAX_THERMOCOUPLES], dict[str, Guess]()
        for number, each in enumerate(found):
            guess, name = self._thermocouple(each), each.signal.name
            said = (share for word, share in _DEPTHS.items() if re.search(word, each.own))
            depth_mm = round(length_mm * next(said, (number + 0.5) / len(found)))
            gas = next((side for side, word in _IN_GAS.items() if re.search(word, each.own)), None)
            guess.keys |= {"gas": gas} if gas else {"monolith": 1, "depth_mm": depth_mm}
            is_taken = name in guesses or name in INPUT_UNITS
            guesses[f"{name}_{number + 1}" if is_taken else name] = guess
        return guesses

    def _thermocouple(self, candidate: Candidate) -> Guess:
        guess = self._take(candidate)
        for each in self._siblings(candidate):
            if re.fullmatch(f"{candidate.own} {_STATUS}", each.own):
                guess.keys["status"] = each.signal.name
                named = each.signal.choices.items()
                sound = [code for code, word in named if re.match(_SOUND, word.lower())]
                if sound and sound != [0]:
                    guess.keys["status_ok"] = sound
        return guess

    def _protect(self, used: Candidate) -> None:
        siblings = [each for each in self._siblings(used) if each.kind in ("flag", "code")]
        counter, checksum = (
            next((each for each in siblings if re.search(word, each.own)), None)
            for word in (_COUNTER, _CHECKSUM)
        )
        keys: dict[str, Any] = {"counter": counter.signal.name} if counter else {}
        if counter and checksum and re.search(r"E2E profile 1\b", used.message.comment or ""):
            keys |= {"crc": checksum.signal.name, "data_id": used.message.frame_id & 0xFFFF}
        elif checksum:
            self.checksums[used.message.name] = checksum
        if counter or checksum:
            self.messages[used.message.name] = keys

    @staticmethod
    def _settle_the_kind_of_cell(outputs: dict[str, Guess]) -> None:
        """A dynamometer that holds the speed ignores its own torque setpoint."""
        if not outputs.keys() & {"speed_rpm", "bmep_bar", "pedal_pct", "spark_deg", "fuel_on"}:
            outputs.clear()  # these DBCs command no cell, and a stray flag is a car's
        if (torque := outputs.get("bmep_bar")) and (pedal := outputs.get("pedal_pct")):
            if rules.is_on_the_engine(torque.candidate):
                pedal.only_if = "in place of bmep_bar, if lightoff is to close the load loop"
            else:
                torque.only_if = "in place of pedal_pct, if the cell closes the load loop itself"
        if starter := outputs.get("starter"):
            starter.only_if = "only if the brake cannot motor the engine"
