"""One file read as one table, with an account of every row that is not passed on."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from busplan.findings import MOST_EXAMPLES, Findings
from busplan.problems import InputError, Problem, counted, listed, quoted, system_fault
from busplan.reading.clock import Unsettled
from busplan.reading.grids import open_grid
from busplan.reading.layouts import (
    Columns,
    Kind,
    Layout,
    find_header,
    mapping_to_paste,
    match_header,
    parts,
    plain,
)
from busplan.reading.names import likely_headers
from busplan.reading.values import Conventions, as_code, as_id, as_text, joined, with_sum
from busplan.study.settings import SETTINGS_FILE, Files, TableSection
from busplan.study.sources import Source

TOTAL = r"(?i)^((grand|sub|genel|ara)[ -]?)?(totals?|toplam|sum|summe|gesamt)\b"
REJECTS = {"file": pl.String, "row": pl.Int64, "reason": pl.String, "row_as_read": pl.String}
GUESSES = {"cp1254": "Turkish (Windows-1254)", "mac-roman": "Mac Roman"}
NO_SETTINGS = TableSection()


@dataclass
class Account:
    """What became of the rows of some files. Blank lines and titles are not rows."""

    findings: Findings = field(default_factory=Findings)
    rows_read: int = 0
    rows_filtered: int = 0
    set_aside: list[pl.DataFrame] = field(default_factory=list)
    # Rows that were added to another, and fare as it does.
    added: list[pl.DataFrame] = field(default_factory=list)

    def put_aside(self, rows: pl.DataFrame, when: pl.Expr, reason: str | pl.Expr) -> pl.DataFrame:
        """Record the rows that match as rejects, and give back the others."""
        reason = pl.lit(reason) if isinstance(reason, str) else reason
        aside = rows.filter(when, pl.col("row").is_not_null()).with_columns(reason=reason)
        self.set_aside.append(aside.select("file", "row", "reason"))
        return rows.remove(when)

    def added_rows(self) -> pl.DataFrame:
        schema = {"file": pl.String, "row": pl.Int64, "into_file": pl.String, "into_row": pl.Int64}
        return pl.concat([pl.DataFrame(schema=schema), *self.added])

    def rejects(self) -> pl.DataFrame:
        return pl.concat([pl.DataFrame(schema=REJECTS), *self.set_aside], how="diagonal_relaxed")


class Table:
    """`spare` are columns that the table can do without. One that is not mapped, and cannot be read, is left out."""

    def __init__(
        self,
        source: Source,
        layout: Layout,
        files: Files,
        account: Account,
        section: TableSection = NO_SETTINGS,
        month: str | None = None,
        spare: Collection[str] = (),
    ) -> None:
        self.source, self._layout, self._account = source, layout, account
        self._mapped = set(section.columns)
        _check_mapping(layout, section.columns)
        wanted = {plain(name) for names in [*layout.kinds, *section.columns.values()] for name in parts(names)} - {""}
        self._grid = open_grid(source, lambda row: len(wanted & set(map(plain, row))), files.encoding, section.sheet)
        header = self._grid.header
        self._places = match_header(header, layout, section.columns, source.name, self._grid.header_row, spare)
        self._filters = [(self._filter_place(name), values) for name, values in section.filter.items()]
        self._conventions = Conventions(files, self._grid.usual_decimal, month)
        self._required = {name: self._places[name][0] for name in layout.required if name in self._places}
        self.headers = {name: " + ".join(header[at].strip() for at in found) for name, found in self._places.items()}
        self.spare = {name for name in spare if name in self._places and name not in section.columns}

    def batches(self) -> Iterator[pl.DataFrame]:
        """Typed rows with their `file` and `row`, and those of the layout's columns that the file has."""
        self._note_the_head()
        for block in self._grid.blocks():
            cells = self._data_rows(block)
            for place, values in self._filters:
                kept = cells.filter(as_id(cells[f"c{place}"]).fill_null("").is_in(values))
                self._account.rows_filtered += cells.height - kept.height
                cells = kept
            typed = self._typed(cells, [name for name in self._places if name not in self.spare])
            typed = typed.with_columns(
                column for name in sorted(self.spare) for column in self._if_readable(cells, name)
            )
            yield self._with_codes(typed.with_columns(cells["row"].cast(pl.Int64), file=pl.lit(self.source.name)))

    def whole(self) -> pl.DataFrame:
        """All rows at once, with every column of the layout."""
        return with_all_columns(pl.concat([pl.DataFrame(), *self.batches()], how="diagonal"), self._layout)

    def rows_as_read(self, rows: pl.Series) -> pl.DataFrame:
        wanted = pl.col("row").is_in(rows.cast(pl.UInt32).implode())
        found = [block.filter(wanted).select("row", row_as_read="text").collect() for block in self._grid.blocks()]
        return pl.concat(found).cast({"row": pl.Int64})

    def unused_cells(self, rows: pl.Series) -> pl.DataFrame:
        """What some rows hold in the columns that are not in use: a `row`, a `column` and a `cell` for each."""
        names = {
            self._grid.header[at].strip(): f"c{at}" for at in range(len(self._grid.header)) if at not in self._used
        }
        wanted = pl.col("row").is_in(rows.cast(pl.UInt32).implode())
        found = pl.concat(
            block.filter(wanted).select("row", *names.values()).collect() for block in self._grid.blocks()
        )
        cells = [
            found.select(pl.col("row").cast(pl.Int64), column=pl.lit(name), cell=as_id(found[at]))
            for name, at in names.items()
        ]
        return pl.concat([pl.DataFrame(schema={"row": pl.Int64, "column": pl.String, "cell": pl.String}), *cells])

    @property
    def _used(self) -> set[int]:
        return {*(place for found in self._places.values() for place in found), *(place for place, _ in self._filters)}

    def _typed(self, cells: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
        """Several columns for one of ours are joined before they are read or, being numbers, added after."""
        kinds: dict[str, Kind] = {}
        added = {}
        for name in names:
            kind, columns = self._layout.kinds[name], [cells[f"c{place}"] for place in self._places[name]]
            if kind == "number" and len(columns) > 1:
                added[name] = [column.name for column in columns]
                kinds |= dict.fromkeys(added[name], kind)
            else:
                cells, kinds[name] = cells.with_columns(joined(columns, kind).alias(name)), kind
        try:
            typed = self._conventions.parse(cells, kinds)
        except Unsettled as doubt:
            raise InputError(self._locate(cells, *doubt.args)) from None
        for name, doors in added.items():
            typed = with_sum(typed, name, doors)
        return typed

    def _if_readable(self, cells: pl.DataFrame, name: str) -> list[pl.Series]:
        """A file may use one of our names for something else, such as stop_time for the seconds spent at a stop."""
        try:
            typed = self._typed(cells, [name])
        except InputError as refusal:
            typed, (problem,) = pl.DataFrame(), refusal.problems
        else:
            unread = typed.get_column(f"{name}_unread", default=pl.Series([], dtype=pl.String))
            if not unread.count():
                return typed.drop(unread.name, strict=False).get_columns()
            at = unread.is_not_null().arg_true()[0]
            text = f"{quoted(unread[at])} cannot be read as {name}."
            problem = Problem(text, "Correct it, or rename the column.", self.source.name, cells["row"][at], name)
            typed = typed.drop(unread.name) if typed[name].count() > unread.count() else pl.DataFrame()
        outcome = "Such cells are taken as empty." if typed.width else "The column is not used."
        self._account.findings.add(
            "optional columns can be read", "warning", [replace(problem, text=f"{problem.text} {outcome}")]
        )
        return typed.get_columns()

    def _with_codes(self, rows: pl.DataFrame) -> pl.DataFrame:
        for name, codes in self._layout.codes.items():
            if name in rows:
                found, is_unknown = as_code(rows[name], codes)
                remedy = f"Write one of {listed(codes, 12)}."
                problems = [
                    Problem(f"{quoted(text)} is not a value of the standard.", remedy, self.source.name, row, name)
                    for row, text in rows.filter(is_unknown).head(MOST_EXAMPLES).select("row", name).rows()
                ]
                self._account.findings.add("feeds are readable", "error", problems, int(is_unknown.sum()))
                rows = rows.with_columns(found)
        return rows

    def _filter_place(self, name: str) -> int:
        if found := find_header(self._grid.header, name):
            return found[0]
        if name in self._places:
            return self._places[name][0]
        text = f"there is no column {quoted(name)} to filter on. The header has {listed(self._grid.header, 25)}."
        raise self.source.refuse(text, f"Correct [{self._layout.section}.filter] in study.toml.", self._grid.header_row)

    def _note_the_head(self) -> None:
        grid, file, findings = self._grid, self.source.name, self._account.findings
        titles = [Problem("a title above the header was passed over.", "", file, row) for row in grid.titles]
        findings.add("files hold tables alone", "note", titles)
        if grid.guessed_encoding:
            remedy = f'To confirm or change that, set encoding = "{grid.guessed_encoding}" under [files].'
            guess = Problem(f"it is not UTF-8, and was read as {GUESSES[grid.guessed_encoding]}.", remedy, file)
            findings.add("encodings are known", "warning", [guess])
        absent = [name for name in self._layout.kinds if name not in self._places and name not in self._mapped]
        if self._layout.section and (near := likely_headers(grid.header, absent, self._used, cutoff=0.9)):
            remedy = "If it should be, add to study.toml:\n" + mapping_to_paste(self._layout.section, near)
            unused = Problem(f"{listed(near.values())} is not used, though it looks useful.", remedy, file)
            findings.add("no useful column is left out", "warning", [unused])

    def _data_rows(self, block: pl.LazyFrame) -> pl.DataFrame:
        """The cells in use, of the rows that hold data."""
        try:
            cells = block.select("row", "is_ragged", *(f"c{place}" for place in sorted(self._used))).collect()
        except pl.exceptions.PolarsError as error:
            if system_fault(error):
                raise
            raise self.source.refuse(f"it is damaged ({error}).", "Copy or export it again.") from None
        self._account.rows_read += cells.height
        suspects = cells.filter(self._looks_odd(cells))["row"]
        if suspects.is_empty():
            return cells
        odd = block.filter(pl.col("row").is_in(suspects.implode())).collect()
        odd = odd.with_columns(as_text(odd[name]) for name in odd.columns if name.startswith("c"))
        odd = odd.select("row", reason=self._why_no_data(), row_as_read="text").drop_nulls("reason")
        blank, ragged = (odd.filter(reason=reason) for reason in ("blank", "ragged"))
        self._account.rows_read -= blank.height
        aside = odd.filter(~pl.col("reason").is_in(["blank", "ragged"]))
        self._account.set_aside.append(aside.with_columns(file=pl.lit(self.source.name)))
        notes = [
            Problem(f"set aside as {reason}: {quoted(text)}.", "", self.source.name, row)
            for row, reason, text in aside.head(MOST_EXAMPLES).rows()
        ]
        self._account.findings.add("files hold tables alone", "note", notes, aside.height)
        self._report_ragged(ragged)
        return cells.join(odd, on="row", how="anti", maintain_order="left")

    def _looks_odd(self, cells: pl.DataFrame) -> pl.Expr:
        """A cheap net around the rows that `_why_no_data` has to look at."""
        odd = [pl.col("is_ragged")]
        for name, place in self._required.items():
            cell, is_number = pl.col(f"c{place}"), self._layout.kinds[name] == "number"
            odd.append(cell.is_null())
            if cells.schema[f"c{place}"] == pl.String:
                odd += [
                    cell.str.contains(r"^\s*$|\p{L}" if is_number else rf"^\s*$|{TOTAL}"),
                    cell == self._grid.header[place],
                ]
        return pl.any_horizontal(odd)

    def _why_no_data(self) -> pl.Expr:
        every = [pl.col(f"c{index}") for index in range(len(self._grid.header))]
        required = {name: pl.col(f"c{place}") for name, place in self._required.items()}
        filled = pl.sum_horizontal(cell.is_not_null() for cell in every)
        repeats = [
            every[at].str.to_lowercase() == self._grid.header[at].strip().lower() for at in self._required.values()
        ]
        says_total = pl.any_horizontal(cell.str.contains(TOTAL) for cell in every)
        # A stop may be called "Total", so the row must also lack what places a row of data.
        placing = (cell for name, cell in required.items() if name not in ("boardings", "alightings"))
        is_total = says_total & pl.any_horizontal(cell.is_null() for cell in placing)
        if "stop_sequence" in required:
            is_total |= required["stop_sequence"].str.contains(TOTAL)
        elif self._layout.section:
            is_total |= next(iter(required.values())).str.contains(TOTAL + ":?$")
        first = pl.coalesce(every)
        is_remark = first.str.starts_with("# ") | ((filled == 1) & first.str.contains(r"\p{L}.*\s\S+\s|:|^#"))
        return (
            pl.when((filled == 0) & ~pl.col("text").str.contains(r"[^\s,;|\"\x1a]")).then(pl.lit("blank"))
            .when(pl.all_horizontal(repeats)).then(pl.lit("a repeated header"))
            .when(is_total).then(pl.lit("a total"))
            .when(is_remark).then(pl.lit("a remark"))
            .when("is_ragged").then(pl.lit("ragged"))
        )  # fmt: skip

    def _report_ragged(self, ragged: pl.DataFrame) -> None:
        width = counted(len(self._grid.header), "field")
        remedy = "Add or remove the separator that is out of place; put a cell that holds one in quotes."
        problems = [
            Problem(f"the row does not have the header's {width}: {quoted(text)}.", remedy, self.source.name, row)
            for row, _, text in ragged.head(MOST_EXAMPLES).rows()
        ]
        self._account.findings.add("rows have as many fields as the header", "error", problems, ragged.height)

    def _locate(self, cells: pl.DataFrame, value: str, doubt: str, remedy: str) -> Problem:
        text = f"{quoted(value)} {doubt}."
        for name, header in self.headers.items():
            for column in {name, *(f"c{place}" for place in self._places[name])} & set(cells.columns):
                rows = cells.filter(as_text(cells[column]).str.starts_with(value))["row"]
                if self._layout.kinds[name] != "id" and rows.len():
                    return Problem(text, remedy, self.source.name, rows[0], header)
        return Problem(text, remedy, self.source.name)


def _check_mapping(layout: Layout, mapping: Columns) -> None:
    section = f"[{layout.section}.columns]"
    if unknown := [name for name in mapping if name not in layout.kinds]:
        remedy = f"Our name goes on the left, the file's on the right. Ours are {', '.join(layout.kinds)}."
        raise InputError(
            Problem(f"{section} names {listed(unknown)}, which busplan does not have.", remedy, SETTINGS_FILE)
        )
    for name, theirs in mapping.items():
        kind, number = layout.kinds[name], len(parts(theirs))
        is_joined = (
            kind == "id" or name in ("boardings", "alightings") or (kind, number) in (("date", 3), ("moment", 2))
        )
        if len(set(parts(theirs))) < number or (number != 1 and not (number and is_joined)):
            remedy = (
                "A list names different columns: ons or offs to add, the parts of an id, "
                "the year, month and day of a date, or the date and the time of a timestamp."
            )
            raise InputError(Problem(f"{section} gives {name} {counted(number, 'column')}.", remedy, SETTINGS_FILE))


def with_all_columns(frame: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """Add, as nulls, the columns that the file did not have."""
    types = {"id": pl.String, "date": pl.Date, "moment": pl.Int32}
    schema = {"file": pl.String, "row": pl.Int64} | {
        name: types.get(kind, pl.Float64) for name, kind in layout.kinds.items()
    }
    schema |= {f"{name}_day": pl.Date for name, kind in layout.kinds.items() if kind == "moment"}
    return pl.concat([pl.DataFrame(schema=schema), frame], how="diagonal", rechunk=True)
