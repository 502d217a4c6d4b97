"""One recorded run, from its first tick to its summary. `sim` and `run` share this."""

import asyncio
import gc
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

from bench.results.tally import Tally
from bench.running import process
from bench.running.alarm import calling_for_the_wired_stop
from bench.running.recording import PLAIN_FILING, Filing, finish, new_writer
from realtime.control.controller import Control
from realtime.links.link import Clock, VirtualClock, Wires
from realtime.loop import Loop
from realtime.recording.recorder import BackgroundRecorder, Recorder
from realtime.tick import Event, Level, Notice

# Something that goes on beside the loop, such as a display. It may add a listener and post notices.
Service = Callable[[Loop], AbstractContextManager[Any]]


def conduct(
    control: Control,
    wires: Wires,
    clock: Clock,
    out: Path | None,
    kind: str,
    services: Sequence[Service] = (),
    filing: Filing = PLAIN_FILING,
    **meta: Any,
) -> dict[str, Any]:
    """Whatever can be refused is refused before the first tick, and then leaves no file."""
    real_time = not isinstance(clock, VirtualClock)
    tally, outcome = Tally(control.setup), None
    with ExitStack() as stack, ExitStack() as if_refused:
        writer = new_writer(out, kind, control.setup, control.perception, filing, **meta)
        if_refused.callback(writer.discard)
        recorder = BackgroundRecorder(writer) if real_time else Recorder(writer)
        if_refused.callback(recorder.close)
        loop = Loop(control, wires, clock, recorder)
        loop.listeners.append(tally)
        stack.enter_context(process.signals_end_the_run(loop.post))
        stack.enter_context(process.thread_failures_stop_the_run(loop.post))
        for service in (calling_for_the_wired_stop, *services) if real_time else services:
            stack.enter_context(service(loop))
        if_refused.pop_all()
        try:
            _run(loop, control, real_time)
        except (Exception, asyncio.CancelledError) as error:  # the loop's last frames were safe
            outcome, text = "emergency", f"The loop failed: {error!r}"
            tally.events.append(Event(clock.now_s(), Level.EMERGENCY, "internal-error", text))
        summary = tally.summary(outcome or control.outcome)
        loop.summary = finish(recorder, summary, tally.trace, filing)
    return loop.summary


def _run(loop: Loop, control: Control, real_time: bool) -> None:
    def report(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        loop.post(Notice("task-failed", f"{context['message']}: {context.get('exception')!r}"))

    with ExitStack() as stack:
        gc.freeze()  # a full collection over numba's objects takes longer than a tick
        stack.callback(gc.unfreeze)
        if real_time:
            priority = control.setup.settings.safety.realtime_priority
            stack.enter_context(process.punctual(priority, loop.post))
        runner = stack.enter_context(asyncio.Runner(loop_factory=asyncio.SelectorEventLoop))
        runner.get_loop().set_exception_handler(report)
        runner.run(loop.run())
