"""Vega, Vega-Lite and Vega-Embed as one script, kept in a file for the next time."""

import gzip
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from busplan.background import BackgroundProcess


def _load() -> Callable[[], str]:
    import vl_convert

    script = vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;")
    return lambda: script


# It takes two seconds, and holds Python's lock throughout, so a thread would stop the run.
_bundler = BackgroundProcess(_load)


def start_bundling() -> None:
    if not _bundle.cache_info().currsize:
        _bundler.start()


@cache
def _bundle() -> str:
    script = _bundler()
    _bundler.stop()
    return script


def vega_file(cache_folder: Path) -> Path:
    return cache_folder / f"vega-{version('vl-convert-python')}.js.gz"


def vega_script(cache_folder: Path, draft: Path) -> str:
    """The file appears whole or not at all. It is first written at `draft`, which must be the caller's alone."""
    path = vega_file(cache_folder)
    # Compressed for the sake of its checksum: a script cut short would give a report with no charts.
    with suppress(FileNotFoundError, EOFError, gzip.BadGzipFile, zlib.error):
        if script := gzip.decompress(path.read_bytes()).decode():
            return script
    cache_folder.mkdir(exist_ok=True)
    draft.write_bytes(gzip.compress(_bundle().encode(), compresslevel=1))
    draft.replace(path)
    return _bundle()
