"""An HTML page in one file: its style, its scripts and its data are all inside it."""

from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from busplan.kept import kept_text

EXPOSE = "window.vegaEmbed = vegaEmbed;"


def write_page(template: str, path: Path, cache_folder: Path, **values: Any) -> None:
    """A page with Vega's charts."""
    vega = kept_text(vega_file(cache_folder), lambda: start_bundling().result(), path.with_suffix(".part"))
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


@cache
def start_bundling() -> Future[str]:
    """Vega, Vega-Lite and Vega-Embed as one script. This takes two seconds, in which other threads run freely."""
    import vl_convert

    return ThreadPoolExecutor(1).submit(vl_convert.javascript_bundle, EXPOSE)


def vega_file(cache_folder: Path) -> Path:
    return cache_folder / f"vega-{version('vl-convert-python')}.js"
