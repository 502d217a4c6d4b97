"""Every page is one HTML file that needs no network. The templates escape all text."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from bench import text, version
from bench.files.output import atomic_output
from bench.results.quantities import GAS_NAMES, QUANTITIES
from bench.setup.map_file import load_engine_map
from policy.model.engine_map import EngineMap

MOST_ROWS = 500


class Answer(NamedTuple):
    """What a page opens with."""

    sentence: str
    tone: str = ""  # good, warn or bad
    more: Sequence[str] = ()


def article(template: str, **values: Any) -> Markup:
    """One subject of a page, such as its runs or an engine map."""
    return Markup(_TEMPLATES.get_template(f"{template}.html").render(values))


def document(*articles: Markup) -> str:
    title = articles[0].partition(Markup("</h1>"))[0].striptags()
    values = {"title": title, "version": version(), "plotly": Markup(get_plotlyjs())}
    return str(article("frame", articles=articles, **values))


def write(path: Path, page: str) -> None:
    with atomic_output(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def engine_in_words(engine_map: EngineMap, soak_c: float | None) -> str:
    engine = "a warm engine" if soak_c is None else f"an engine soaked at {soak_c:g} °C"
    if engine_map == load_engine_map(None):
        return f"{engine} with the reference map, which is a reconstruction"
    return f"{engine} with a map of {len(engine_map.points):,} points"


def number(value: object, digits: int = 1, sign: str = "") -> str:
    return text.number(value, f",.{digits}f", sign).replace("-", "−")


_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    extensions=["jinja2.ext.do"],
)
_TEMPLATES.filters.update(number=number)
_TEMPLATES.globals.update(GAS_NAMES=GAS_NAMES, QUANTITIES=QUANTITIES, MOST_ROWS=MOST_ROWS)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
