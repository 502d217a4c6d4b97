"""One calibration, from the files that it reads to those that it writes."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bench.calibrate.inputs import Loader
from bench.calibrate.result import described, error_table
from bench.calibrate.tables import remark_on
from bench.data.logs.runs import open_run
from bench.errors import InputError
from bench.files.output import check_output, is_recording, write_csv
from bench.setup.bench_file import load_bench
from bench.setup.catalyst_file import load_catalyst, save_catalyst
from policy.calibration.calibrate import Calibration, Progress, calibrate, held_out
from policy.calibration.start import CalibrationError, Start
from policy.model.parameters import Catalyst

PageWriter = Callable[[Path, str, dict[str, Any], Calibration], None]


@dataclass(frozen=True)
class Request:
    data: Sequence[Path]
    out: Path
    validate: Sequence[Path] = ()
    bench: Path | None = None
    catalyst: Path | None = None
    offsets_s: dict[Path, float] = field(default_factory=dict)
    fit_all: bool = False
    two_step: bool = False
    extend: bool = True


def calibrated(
    request: Request, write_page: PageWriter, progress: Progress = lambda _: None
) -> dict[str, Any]:
    """Writes the catalyst, its errors and its page, and returns what `--json` prints."""
    began_s, out, notes = time.monotonic(), request.out, list[str]()
    paths = [*request.data, *request.validate]
    bench = load_bench(request.bench).with_files(None, request.catalyst)
    errors, plots = (out.parent / f"{out.stem}-{end}" for end in ("errors.csv", "fit.html"))
    named = bench.file.files.catalyst if request.bench or request.catalyst else None
    catalyst_file = bench.locate(named) if named else None
    for path in (out, errors, plots):
        check_output(path, [*paths, catalyst_file, bench.path])
    start = load_catalyst(catalyst_file, warnings=[])  # typical values are what is to be fitted
    start, origin = (start, catalyst_file) if catalyst_file else _default_catalyst(paths, start)
    loader = Loader(bench, start, request.offsets_s, notes)
    training, validation = _split(loader.load(paths), loader.files, request, notes)
    try:
        calibration = calibrate(
            training, validation, start, progress, request.two_step, request.extend
        )
    except CalibrationError as error:
        raise InputError(str(error), paths[0]) from None
    result = described(calibration, start, list(dict.fromkeys(notes)))
    result["starting_catalyst"] = origin
    result["files"] = {name: list(map(str, files)) for name, files in loader.files.items()}
    result["simulated"] = [path.name for path in paths if _is_simulated(path)]
    fitted = calibration.catalyst.changed(name=_printable(out.stem))
    save_catalyst(fitted, out, _comment(result, len(calibration.training)))
    write_csv(errors, error_table(result))
    write_page(plots, fitted.name, result, calibration)
    return result | {
        "out": out,
        "errors": errors,
        "plots": plots,
        "seconds": time.monotonic() - began_s,
    }


def _is_simulated(path: Path) -> bool:
    if not is_recording(path):
        return False
    with open_run(path, warn=False) as run:
        return run.is_simulated


def _default_catalyst(paths: Sequence[Path], reference: Catalyst) -> tuple[Catalyst, Path | None]:
    """The reference, unless a run shows that the catalyst is of another size."""

    def size(catalyst: Catalyst) -> list[tuple[float, float]]:
        return [(round(each.length_m, 3), round(each.radius_m, 3)) for each in catalyst.monoliths]

    for path in list(filter(is_recording, paths))[:1]:
        with open_run(path, warn=False) as run:
            if size(run.setup.catalyst) != size(reference):
                return run.setup.catalyst, path
    return reference, None


def _split(
    starts: list[Start], files: dict[str, list[Path]], request: Request, notes: list[str]
) -> tuple[list[Start], list[Start]]:
    """A start is held out if any of its files is."""
    named = {*request.validate}
    training = [each for each in starts if named.isdisjoint(files[each.name])]
    validation = [each for each in starts if not named.isdisjoint(files[each.name])]
    for part, paths in ((training, request.data), (validation, request.validate)):
        if paths and not part:
            raise InputError(f"there is no usable start. {' '.join(notes[-3:])}", paths[0])
    return (training, validation) if named or request.fit_all else held_out(training)


def _comment(result: dict[str, Any], count: int) -> str:
    lines = [f"Fitted by `lightoff calibrate` to {count} start{'s' * (count > 1)}."]
    if (worst := result["worst_validation_error"]) is not None:
        lines.append(f"The largest cumulative error on held-out starts is {100 * worst:.1f} %.")
    for each in result["parameters"]:
        if each["kept"]:
            lines.append(f"Not determined, and left as it was: {each['name']}")
        elif remark := remark_on(each):
            lines.append(f"{remark.capitalize()}: {each['name']}")
    return "\n".join(lines)


def _printable(text: str) -> str:
    """A file's name may hold bytes that are no text."""
    return text.encode("utf-8", "replace").decode()
