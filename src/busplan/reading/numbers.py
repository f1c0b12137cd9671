"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5 and 1 234,5."""

import polars as pl

NO_VALUE = r"(?i)^(na|n/a|#n/a|#[a-z0/]+[!?]|null|none|\\n|-{1,2}|–|—|[+-]?(nan|inf|infinity|∞))$"
# Could be a thousand and more, or one and a bit.
AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
FULL_WIDTH = [chr(0xFF10 + digit) for digit in range(10)]


def _form(decimal: str) -> str:
    point, groups = (r"\.", r"[,'’\s]") if decimal == "." else (",", r"[.'’\s]")
    whole = rf"[1-9]\d{{0,2}}(?:{groups}\d{{3}})+|[0-9]+"
    return rf"^[+-]?(?:(?:{whole})(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][+-]?\d+)?$"


def shown_decimal(texts: pl.Series) -> str | None:
    """The decimal mark that most of these numbers prove, if any does."""
    marked = texts.filter(texts.str.contains("[.,]"))
    point, comma = (marked.str.contains(_form(decimal)) for decimal in ".,")
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    return None if not points and not commas else "." if points >= commas else ","


def parse_numbers(texts: pl.Series, decimal: str) -> tuple[pl.Series, pl.Series]:
    """The values, and which texts are not numbers. Blank, NaN and infinite are no value, and no fault."""
    values = texts.cast(pl.Float64, strict=False)
    if decimal == "." and values.null_count() == texts.null_count():
        return finite(values), pl.repeat(False, len(texts), eager=True)
    texts = texts.str.replace_many([*"−\uff0e", *FULL_WIDTH], [*"-.0123456789"])
    digits = texts.str.replace_all(r"[,'’\s]" if decimal == "." else r"[.'’\s]", "").str.replace(",", ".")
    values = digits.cast(pl.Float64, strict=False).set(~texts.str.contains(_form(decimal)).fill_null(False), None)
    return finite(values), values.is_null() & ~texts.str.contains(NO_VALUE).fill_null(True)


def parse_degrees(texts: pl.Series) -> pl.Series:
    """A coordinate has no thousands, so either mark is its decimal one, whatever the file's other numbers use.

    One that cannot be read is NaN, which stops no month and is named with the places that are out of range.
    """
    plain = texts.str.normalize("NFKC").str.replace_many([",", "−", "°"], [".", "-", ""])
    values = finite(plain.cast(pl.Float64, strict=False))
    return values.set(values.is_null() & ~texts.str.contains(NO_VALUE).fill_null(True), float("nan"))


def finite(values: pl.Series) -> pl.Series:
    # Single precision turns 2.96 into 2.9600000381, and the same trip in a CSV would then differ from it.
    wide = values.cast(pl.Float64).round(5) if values.dtype == pl.Float32 else values.cast(pl.Float64)
    return wide.set(~wide.is_finite().fill_null(False), None)
