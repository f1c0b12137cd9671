"""What a column's name says that it holds: word by word, in many languages, and through abbreviations."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Sequence
from functools import lru_cache
from importlib import resources

from busplan.reading.spelling import folded, without_accents

VOCABULARY = tomllib.loads(resources.files("busplan.reading").joinpath("vocabulary.toml").read_text(encoding="utf-8"))
# How surely a word stands for an idea, if it is found within a longer word, or is misspelt or cut short. And what is
# left of a name's likeness for each word that belongs to another column, or to none. Judgements, by which the headers
# of tests/proposing/agencies.py come out right.
WITHIN, RESEMBLING, FOREIGN, UNKNOWN = 0.9, 0.7, 0.4, 0.85


def words_of(text: str) -> list[str]:
    """Split at capitals, digits and punctuation, and without case or accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", without_accents(text))
    return re.findall(r"[^\W\d_]+", folded(spaced))


KNOWN = [(word, idea) for idea, words in VOCABULARY["ideas"].items() for word in words_of(words)]
IDEAS = {word: {idea for other, idea in KNOWN if other == word} for word, _ in KNOWN}
LABELS = {kind: words_of(words) for kind, words in VOCABULARY["labels"].items()}
# Words that join others and mean nothing here.
JOINING = {"of", "the", "at", "by", "de", "del", "da", "do", "di", "du", "la", "d", "a", "der", "des", "van"}


def _is_stem(word: str) -> bool:
    """Whether it is safe to find within another word. Two characters of Chinese say as much as many letters."""
    return len(word) >= 4 or word[0] >= "\u3040"


@lru_cache(maxsize=4096)
def _read(word: str) -> tuple[dict[str, float], ...]:
    """For each part of a word, the ideas that it may stand for, and how surely."""
    if word in IDEAS:
        return (dict.fromkeys(IDEAS[word], 1.0),)
    for cut in range(2, len(word) - 1):
        if len(word) > 4 and word[:cut] in IDEAS and word[cut:] in IDEAS:
            return _read(word[:cut]) + _read(word[cut:])
    if stems := [known for known in IDEAS if _is_stem(known) and known in word]:
        before, stem, after = word.partition(max(stems, key=len))
        # What is left of a compound is a word too, unless it is a mere ending.
        rests = [rest for rest in (before, after) if rest and _is_stem(rest)]
        rests += [after] if after in ("id", "no", "nr") else []
        return dict.fromkeys(IDEAS[stem], WITHIN), *(part for rest in rests for part in _read(rest))
    near = difflib.get_close_matches(word, IDEAS, cutoff=0.8) if len(word) > 4 else []
    near = near or [known for known in IDEAS if _shortens(word, known)]
    return ({idea: RESEMBLING for known in near for idea in IDEAS[known]},)


def _shortens(short: str, word: str) -> bool:
    """As "emb" does "embarque", and "brdg" "boarding"."""
    if not 3 <= len(short) < len(word):
        return False
    has_no_vowels = short.isascii() and not re.search("[aeiou]", short[1:])
    return word.startswith(short) or (has_no_vowels and bool(re.match(".{0,2}".join(short.removesuffix("s")), word)))


def ideas_in(header: str) -> set[str]:
    return {idea for word in words_of(header) for part in _read(word) for idea in part}


@lru_cache(maxsize=4096)
def likeness(name: str, header: str) -> float:
    """From 0 to 1, how clearly the header means our column `name`. Words that belong to another column lower it."""
    words = re.sub(r"\bon board\b", "onboard", " ".join(words_of(header))).split()
    if "".join(words) == name.replace("_", "") and not re.search(r"\d", header):
        return 1.0
    if name not in VOCABULARY["columns"]:
        return WITHIN * difflib.SequenceMatcher(None, "".join(words), name.replace("_", "")).ratio() ** 2
    parts = [part for word in words if word not in JOINING for part in _read(word)]
    ways, companions = (ideas.split() for ideas in VOCABULARY["columns"][name])
    scores = []
    for rank, way in enumerate(ways):
        needed = way.split("+")
        score = (0.95 - 0.05 * rank) * min(max((part.get(idea, 0) for part in parts), default=0) for idea in needed)
        for part in parts:
            if not part.keys() & {*needed, *companions}:
                score *= FOREIGN if max(part.values(), default=0) >= WITHIN else UNKNOWN
        scores.append(score)
    return max(scores)


def likely_headers(header: Sequence[str], names: Iterable[str], used: set[int], cutoff: float) -> dict[str, str]:
    """For each name, the unused header that is most like it, if any is like it."""
    scored = [
        (likeness(name, cell), -index, name, cell.strip())
        for name in names
        for index, cell in enumerate(header)
        if index not in used
    ]
    found: dict[str, str] = {}
    for score, _, name, cell in sorted(scored, reverse=True):
        if score >= cutoff and name not in found and cell not in found.values():
            found[name] = cell
    return found


def names_a_share(header: str) -> bool:
    """Whether a load under this heading is a share of the places, and no number of riders."""
    return "%" in header or says(header, "shares")


def says(text: str, *kinds: str) -> bool:
    """Whether a cell has a word of these kinds of labels, such as "weekdays", or is one written apart."""
    words = words_of(text)
    return any(
        word == known or (word.startswith(known) and (len(known) > 4 or not known.isascii()))
        for word in [*words, "".join(words)]
        for kind in kinds
        for known in LABELS[kind]
    )
