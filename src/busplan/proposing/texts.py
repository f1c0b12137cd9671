"""The proposed study's own files, as text. What came from the user's files stays text in them."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

from busplan.problems import assignment, printable
from busplan.proposing.guesses import Guess, Guesses

HEAD = """\
# Proposed by `busplan init` from your files. Every setting is in docs/settings.md.
# "guess" marks what the files bear out, and "GUESS, CHECK" what they leave in doubt.
"""


def study_toml(guesses: Guesses, starter: str) -> str:
    """The guesses, and then the starter study's [service], with its comments."""
    sections = {name: "".join(_setting(*entry) for entry in section.items()) for name, section in guesses.items()}
    rules = re.findall(r"(?m)^\[service\]\n((?:.+\n)*)", starter)
    # Thin lines would break the starter's least number of trips today, so it is only shown.
    sections["service"] = sections.pop("service", "") + "".join(rules).replace("min_trips =", "# min_trips =")
    return "\n".join([HEAD, *(f"[{name}]\n{text}" for name, text in sections.items() if text)])


def _setting(key: str, guess: Guess) -> str:
    mark = "GUESS, CHECK" if guess.is_doubtful else "guess"
    text = assignment(key, guess.value)
    return f"{text:38}  # {mark}: {printable(guess.why)}\n" if guess.why else f"{text}\n"


def table_csv(header: Sequence[str], ids: Iterable[Sequence[str]] = ()) -> str:
    """A table with its first columns alone filled in. A spreadsheet is kept from taking an id for a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    for row in ids:
        cells = ['="{}"'.format(name.replace('"', '""')) if name[0] in "=+-@" else name for name in row]
        writer.writerow(cells + [""] * (len(header) - len(cells)))
    # Without the mark, Excel takes UTF-8 for the computer's own code page.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()
