"""An HTML page in one file: its style, its scripts and its data are all inside it."""

from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from busplan.report.vega import vega_script


def write_page(template: str, path: Path, cache_folder: Path, **values: Any) -> None:
    """A page with Vega's charts."""
    vega = vega_script(cache_folder, path.with_suffix(".part"))
    path.write_text(render_page(template, vega=Markup(vega), **values), encoding="utf-8")


def render_page(template: str, package: str = "busplan.report", **values: Any) -> str:
    """The template and its own files may be another package's."""
    loader = jinja2.ChoiceLoader([jinja2.PackageLoader(home, "") for home in (package, "busplan.report")])
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}
    environment.filters["number"] = lambda value, digits=0: "–" if value is None else f"{value:,.{digits}f}"
    environment.filters["percent"] = lambda share, digits=1: "–" if share is None else f"{share:.{digits}%}"
    environment.globals["own_file"] = lambda name: Markup(loader.get_source(environment, name)[0])
    return environment.get_template(template).render(**values)
