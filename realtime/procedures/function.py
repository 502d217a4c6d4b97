"""A user's Python function as a procedure."""

import traceback
from collections.abc import Callable
from contextlib import suppress

from realtime.procedures.script import Script
from realtime.procedures.view import ProcedureFailed, Steps, View
from realtime.tick import Demand

_MOST_NESTED_FINALLY = 20


def run_function(function: Callable[[Script], Steps], view: View) -> Steps:
    script = Script(view)
    steps = function(script)
    try:
        while True:
            demand = next(steps)
            if not isinstance(demand, Demand) or script._unstarted:
                script._unstarted = ""
                # Thrown in, so that the function's `finally` is its teardown.
                demand = steps.throw(ProcedureFailed("Every step needs `yield from` before it."))
            view.show(view.activity, script._progress)
            yield demand
    except StopIteration:
        script._check_started()
    except (Exception, SystemExit) as error:
        raise ProcedureFailed(_described(error, function)) from None
    finally:
        # After a trip, the steps of a `finally` are not taken: the safe sequence has the engine.
        for _ in range(_MOST_NESTED_FINALLY):
            with suppress(Exception, SystemExit):
                steps.close()
                break


def _described(error: BaseException, function: Callable[[Script], Steps]) -> str:
    file = function.__code__.co_filename
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    place = f"{file}, line {own[-1].lineno}" if own else file
    expected = isinstance(error, ProcedureFailed)
    return f"{place}: {error}" if expected else f"{place}: {type(error).__name__}: {error}"
