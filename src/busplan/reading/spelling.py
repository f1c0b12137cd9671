"""Texts that a person would take for the same word. Headers, ids and labels are all compared through `folded`."""

import re
import unicodedata
from functools import lru_cache

import polars as pl

ACCENTS = re.compile("[\u0300-\u036f]")
# These have no accent that Unicode could take off.
PLAIN_LETTERS = str.maketrans("ıłø", "ilo")


def without_accents(text: str) -> str:
    """Full-width letters become plain ones too."""
    return unicodedata.normalize("NFC", ACCENTS.sub("", unicodedata.normalize("NFKD", text)))


def folded(text: str) -> str:
    """Without case, width and accents."""
    return without_accents(text).casefold().translate(PLAIN_LETTERS)


def plain(header: str) -> str:
    """A header's or a label's letters and digits alone, folded."""
    return re.sub(r"[\W_]", "", folded(header))


@lru_cache(maxsize=8192)
def spelling(text: str) -> str:
    """An id, folded and without spacing and punctuation. Signs and arrows stay: -1 is not 1, nor A>B A<B."""
    visible = "".join(char for char in folded(text) if unicodedata.category(char) != "Cf")
    bare = visible.strip(" \"'`.,;:!*_()[]。")
    if number := re.fullmatch(r"\+?(-?)0*(\d+?)(?:[.,]0+)?", bare):
        return number[1] + number[2]
    return re.sub(r"[\s.,;:_/()]|(?<=[\w\s])[-–—](?=[\w\s])", "", bare) or text


def spellings(texts: pl.Series) -> pl.Series:
    """The `spelling` of each text."""
    known = {text: spelling(text) for text in texts.drop_nulls().unique()}
    return texts.replace_strict(known, default=None, return_dtype=pl.String)
