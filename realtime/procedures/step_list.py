"""A user's procedure as a list of steps, from a TOML file or a table of the bench file."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from policy.model.parameters import Frozen
from policy.spelling import did_you_mean
from realtime.config.settings import SetupError
from realtime.config.setup import Setup
from realtime.control.setpoints import CONTROL_CHANNELS, further_channels
from realtime.procedures.changes import Amounts, Change, applied
from realtime.procedures.flow import Stage, in_stages, with_teardown
from realtime.procedures.parameters import Names, Seconds
from realtime.procedures.script import Script
from realtime.procedures.view import ProcedureFailed, Steps, View
from realtime.sensing.perception import Perception
from realtime.tick import Demand

MAX_STEPS = 2000  # with the repeats written out


class Ramp(Amounts):
    seconds: Seconds


class Wait(Frozen):
    seconds: Seconds


class WaitUntil(Frozen):
    channel: str
    above: float | None = None
    below: float | None = None
    for_s: Seconds = 0.0
    timeout_s: Seconds

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give `above`, `below` or both")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError("with both, the value must lie between them: `above` is the lesser")
        return self

    def is_met(self, value: float) -> bool:
        return (self.above is None or value > self.above) and (
            self.below is None or value < self.below
        )


class Measure(Frozen):
    name: Annotated[str, Field(min_length=1, max_length=100)]
    channels: Names
    seconds: Seconds


class Repeat(Frozen):
    times: Annotated[int, Field(ge=1, le=MAX_STEPS)]
    steps: Annotated[tuple["Step", ...], Field(min_length=1)]


class Step(Frozen):
    set: Change | None = None
    ramp: Ramp | None = None
    wait: Wait | None = None
    wait_until: WaitUntil | None = None
    measure: Measure | None = None
    repeat: Repeat | None = None

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise ValueError(f"a step is exactly one of {', '.join(type(self).model_fields)}")
        return self


Repeat.model_rebuild()


class StepList(Frozen):
    format: Literal[1] = 1
    steps: Annotated[tuple[Step, ...], Field(min_length=1)]
    teardown: tuple[Step, ...] = ()


class _Placed(NamedTuple):
    place: str
    step: Step
    name: str  # of a measurement, with the rounds of the repeats around it


class StepRunner:
    """Checks every step against the cell first. `prefix` is the list's place in its file."""

    def __init__(self, listed: StepList, prefix: str, setup: Setup) -> None:
        self._steps = _written_out(listed.steps, f"{prefix}steps")
        self._teardown = _written_out(listed.teardown, f"{prefix}teardown")
        _check_channels([*self._steps, *self._teardown], setup)
        self._demands = _walk(self._steps, Demand(), setup)
        # A time-out can come at any step, and the teardown has to work from there.
        places = (each.place for each in self._steps)
        for demand, place in dict(zip(self._demands[1:], places, strict=True)).items():
            try:
                _walk(self._teardown, demand, setup)
            except SetupError as error:
                raise SetupError(error.key, f"if it follows {place}, {error.cause}") from None

    def __call__(self, view: View) -> Steps:
        script = Script(view)
        measured = (n for n, each in enumerate(self._steps, 1) if script.measured(each.name))
        done = max(measured, default=0)
        stages = [
            Stage(f"step {number} of {len(self._steps)}", _take(script, each))
            for number, each in enumerate(self._steps[done:], done + 1)
        ]
        if not stages:
            return
        if done:  # back to where the last finished measurement left the cell
            stages.insert(0, Stage("resuming", script._set(self._demands[done]), 0.0))
        teardown = [Stage("teardown", _take(script, each), 0.0) for each in self._teardown]
        yield from with_teardown(in_stages(view, stages, done), in_stages(view, teardown, 1.0))


def _take(script: Script, placed: _Placed) -> Steps:
    step = placed.step
    try:
        if step.set:
            yield from script.set(**step.set.model_dump(exclude_none=True))
        elif step.ramp:
            yield from script.ramp(**step.ramp.model_dump(exclude_none=True))
        elif step.wait:
            yield from script.wait(step.wait.seconds)
        elif step.measure:
            yield from script.measure(placed.name, step.measure.channels, step.measure.seconds)
        elif until := step.wait_until:
            yield from script.wait_until(
                lambda: until.is_met(script[until.channel]), until.timeout_s, until.for_s
            )
    except ProcedureFailed as error:
        channel = step.wait_until.channel if step.wait_until else ""
        value = f" {channel} is {script[channel]:.5g}." if channel else ""
        raise ProcedureFailed(f"{placed.place}: {error}{value}") from None


def _written_out(steps: Sequence[Step], key: str) -> list[_Placed]:
    placed = list(islice(_unrolled(steps, key, ""), MAX_STEPS + 1))
    if len(placed) > MAX_STEPS:
        raise SetupError(key, f"with its repeats this has more than {MAX_STEPS} steps")
    return placed


def _unrolled(steps: Sequence[Step], key: str, rounds: str) -> Iterator[_Placed]:
    for number, step in enumerate(steps, 1):
        place = f"{key}[{number}]"
        if step.repeat:
            for count in range(1, step.repeat.times + 1):
                yield from _unrolled(
                    step.repeat.steps, f"{place}.repeat.steps", f"{rounds} #{count}"
                )
        else:
            yield _Placed(place, step, step.measure.name + rounds if step.measure else "")


def _check_channels(steps: Sequence[_Placed], setup: Setup) -> None:
    known, names = [*Perception(setup).values, *CONTROL_CHANNELS, *further_channels(setup)], set()
    for place, step, name in steps:
        used = step.measure.channels if step.measure else ()
        for channel in [step.wait_until.channel] if step.wait_until else used:
            if channel not in known:
                raise SetupError(
                    place, f"there is no channel {channel}.{did_you_mean(channel, known)}"
                )
        if name and name in names:
            raise SetupError(place, f"another measurement is called {name}")
        names.add(name)


def _walk(steps: Sequence[_Placed], demand: Demand, setup: Setup) -> list[Demand]:
    """The setpoints before each step, and after the last."""
    demands = [demand]
    for place, step, _ in steps:
        change = step.set or step.ramp
        demands.append(applied(change, demands[-1], setup, place) if change else demands[-1])
    return demands
