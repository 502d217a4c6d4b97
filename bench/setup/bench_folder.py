"""A new folder with a bench file and the data that it names."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from bench.errors import InputError
from bench.files.kinds import note_as_ours
from dbc import BENCH_DBC_FILES
from policy import reference

TEMPLATES = Path(__file__).parent / "templates"
BENCH_NAME = "bench.toml"
TEMPLATE = TEMPLATES / BENCH_NAME

# The files that templates name, and where the package keeps them.
REFERENCE_DATA = {
    "engine_map.csv": reference.ENGINE_MAP_FILE,
    "catalyst.toml": reference.CATALYST_FILE,
    "reference.policy": reference.POLICY_FILE,
}
PACKAGED = {
    **{f"dbc/{file.name}": file for file in BENCH_DBC_FILES},
    **REFERENCE_DATA,
    "daq.py": TEMPLATES / "daq.py.in",
    "car_catalyst.toml": TEMPLATES / "examples" / "car_catalyst.toml.in",
    **{name: TEMPLATES / "examples" / name for name in ("car_map.csv", "town.csv")},
}


def write_bench_folder(folder: Path) -> Path:
    """The commented bench file and its data. No file is overwritten."""
    return write_template(folder, TEMPLATE.read_text(encoding="utf-8"))


def write_example(folder: Path, kind: str) -> Path:
    examples = {path.stem: path for path in sorted((TEMPLATES / "examples").glob("*.toml"))}
    if kind not in examples:
        raise InputError(f"there is no {kind!r}, only {', '.join(examples)}", place="--example")
    return write_template(folder, examples[kind].read_text("utf-8"))


def write_template(folder: Path, text: str) -> Path:
    named = {name: source for name, source in PACKAGED.items() if f'"{name}' in text}
    return write_folder(folder, text, named)


def write_folder(folder: Path, text: str, files: Mapping[str, Path]) -> Path:
    """No file is overwritten. One that is in its place already stays there."""
    target = folder / BENCH_NAME
    try:
        copies = {folder / name: source for name, source in files.items()}
        copies = {to: source for to, source in copies.items() if to.resolve() != source.resolve()}
        for path in (target, *copies):
            if path.exists():
                raise InputError("exists already; choose another folder", path)
        for path, source in copies.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, path)
            if source in PACKAGED.values():
                note_as_ours(path)
        target.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror})", folder) from None
    return target
