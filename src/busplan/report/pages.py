"""An HTML page in one file: its style, its scripts and its data are all inside it."""

from importlib import resources
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

EXPOSE = "window.vegaEmbed = vegaEmbed;"


def write_page(template: str, path: Path, cache: Path, **values: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("busplan.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}
    environment.filters["number"] = lambda value, digits=0: "–" if value is None else f"{value:,.{digits}f}"
    environment.globals["own_file"] = lambda name: Markup(
        resources.files("busplan.report").joinpath(name).read_text("utf-8")
    )
    page = environment.get_template(template).render(vega=Markup(_vega(cache, path.with_suffix(".part"))), **values)
    path.write_text(page, encoding="utf-8")


def _vega(cache: Path, scratch: Path) -> str:
    """Vega, Vega-Lite and Vega-Embed as one script. Bundling takes over a second, so it is kept."""
    kept = cache / f"vega-{version('vl-convert-python')}.js"
    if not kept.exists():
        import vl_convert

        cache.mkdir(exist_ok=True)
        scratch.write_text(vl_convert.javascript_bundle(EXPOSE), encoding="utf-8")
        scratch.replace(kept)
    return kept.read_text(encoding="utf-8")
