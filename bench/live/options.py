"""The options that `sim` and `run` share."""

from pathlib import Path
from typing import Annotated

import typer

PolicyFile = Annotated[Path | None, typer.Option(help="Policy file. Default: the bench's.")]
Duration = Annotated[float, typer.Option(metavar="SEC", help="Length of a start, from fuel on.")]
Procedure = Annotated[
    str, typer.Option(metavar="P", help="What to run; `manual` waits for the dashboard.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="RUN", help="The recording. Default: a new file in runs/.")
]
Web = Annotated[
    str | None, typer.Option(metavar="PORT", help="Serve the dashboard on PORT, or on HOST:PORT.")
]
