"""An HTML page in one file: its style, its scripts and its data are all inside it."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from busplan.problems import counted, listed
from busplan.report import words
from busplan.report.vega import vega_script


def write_page(template: str, path: Path, cache_folder: Path, **values: Any) -> None:
    """A page with Vega's charts."""
    vega = vega_script(cache_folder, path.with_suffix(".part"))
    path.write_text(render_page(template, vega=Markup(vega), **values), encoding="utf-8")


def render_page(template: str, package: str = "busplan.report", **values: Any) -> str:
    """The template and its own files may be another package's."""
    return _environment(package).get_template(template).render(**values)


@cache
def _environment(package: str) -> jinja2.Environment:
    """Kept, since compiling the templates is most of the work for a small study."""
    folders = [(package, ""), ("busplan.report", "templates"), ("busplan.report", "scripts")]
    loader = jinja2.ChoiceLoader([jinja2.PackageLoader(*folder) for folder in folders])
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}
    environment.filters |= {"number": words.figure, "hours": words.bus_hours, "at_most": words.at_most}
    environment.filters |= {"counted": counted, "listed": listed, "month": words.month_name}
    environment.globals |= {"terms": words.TERMS, "is_more": words.is_more, "hours_text": words.hours_text}
    environment.globals["own_file"] = lambda name: Markup(loader.get_source(environment, name)[0])
    return environment
