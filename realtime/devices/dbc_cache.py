"""What was read from each DBC, kept beside the compiled code: most of a start would go on it."""

import pickle
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

import dbc
from dbc.database import Contents, contents_of
from policy.model.code_cache import keep, kept


def kept_contents_of(text: str) -> Contents:
    recipe = ascii((text, _parser()))
    if data := kept(recipe):
        return pickle.loads(data)
    keep(recipe, pickle.dumps(contents := contents_of(text)))
    return contents


@cache
def _parser() -> tuple[str, str]:
    sources = [path.read_bytes() for path in sorted(Path(dbc.__file__).parent.glob("*.py"))]
    return sha256(b"".join(sources)).hexdigest(), version("cantools")
