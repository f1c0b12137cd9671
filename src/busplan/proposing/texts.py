"""The proposed study's own files, as text. What came from the user's files stays text in them."""

import csv
import io
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence

from busplan.problems import assignment, printable
from busplan.proposing.columns import Guess

HEAD = """\
# Proposed by `busplan init` from your files. Every setting is in docs/settings.md.
# "guess" marks what the files bear out, and "GUESS, CHECK" what they leave in doubt.
"""
# What a starter study says of its own counts and models. The rest of it is how any study begins.
OF_THE_STARTERS_COUNTS = {"note", "periods", "files", "counts", "models"}


def study_toml(sections: Mapping[str, Mapping[str, Guess]], starter: str) -> str:
    """A section that the starter has too gets its guesses there."""
    kept = {}
    for block in re.split(r"(?m)(?<=\n\n)(?=(?:#.*\n)*\[)", starter):
        if not tomllib.loads(block).keys() <= OF_THE_STARTERS_COUNTS:
            kept[block] = block.strip() + "\n"
    blocks = [HEAD]
    for name, guesses in sections.items():
        text = "".join([f"[{name}]\n", *(f"{_setting(*entry)}\n" for entry in guesses.items())])
        if block := next((block for block in kept if f"\n[{name}]\n" in f"\n{block}"), None):
            kept[block] = kept[block].replace(f"[{name}]\n", text)
        elif guesses:
            blocks.append(text)
    return "\n".join([*blocks, *kept.values()])


def _setting(key: str, guess: Guess) -> str:
    mark = "GUESS, CHECK" if guess.is_doubtful else "guess"
    text = assignment(key, guess.value)
    return f"{text:38}  # {mark}: {printable(guess.why)}" if guess.why else text


def table_csv(header: Sequence[str], ids: Iterable[str] = ()) -> str:
    """A table with its first column alone filled in. A spreadsheet is kept from taking an id for a formula."""
    text = io.StringIO()
    cells = ('="{}"'.format(name.replace('"', '""')) if name[0] in "=+-@" else name for name in ids)
    csv.writer(text, lineterminator="\n").writerows([header, *([cell, *[""] * (len(header) - 1)] for cell in cells)])
    # Without the mark, Excel takes UTF-8 for the computer's own code page.
    return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()
