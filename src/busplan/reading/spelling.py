"""Texts that a person would take for the same word."""

import re
import unicodedata
from functools import lru_cache

import polars as pl


@lru_cache(maxsize=8192)
def spelling(text: str) -> str:
    """Without case, width, accents, spacing and punctuation. Signs and arrows stay: -1 is not 1, nor A>B A<B."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text).casefold().replace("ı", "i"))
    bare = "".join(char for char in bare if unicodedata.category(char) != "Cf").strip(" \"'`.,;:!*_()[]。")
    if number := re.fullmatch(r"\+?(-?)0*(\d+?)(?:[.,]0+)?", bare):
        return number[1] + number[2]
    return re.sub(r"[\s.,;:_/()]|(?<=[\w\s])[-–—](?=[\w\s])", "", bare) or text


def spellings(texts: pl.Series) -> pl.Series:
    """The `spelling` of each text."""
    known = {text: spelling(text) for text in texts.drop_nulls().unique()}
    return texts.replace_strict(known, default=None, return_dtype=pl.String)
