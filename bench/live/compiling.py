"""A word for the user while numba compiles, which happens once after installing."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced and sys.stderr.isatty():
            self.announced = True
            print(
                "Compiling the model. This happens once, and takes up to a minute.", file=sys.stderr
            )

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def announced_compilation() -> Iterator[None]:
    with event.install_listener("numba:compile", _Announcer()):
        yield
