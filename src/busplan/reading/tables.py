"""One file read as one table, with an account of every row that is not passed on."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from busplan.findings import MOST_EXAMPLES, Findings
from busplan.problems import InputError, Problem, counted, listed, quoted, system_fault
from busplan.reading.clock import Unsettled
from busplan.reading.examples import report
from busplan.reading.grids import Grid, open_grid
from busplan.reading.layouts import (
    Columns,
    Kind,
    Layout,
    find_header,
    mapping_to_paste,
    match_header,
    parts,
)
from busplan.reading.names import likely_headers
from busplan.reading.spelling import plain
from busplan.reading.values import MIDNIGHT, Conventions, as_code, as_id, as_text, is_among, joined, with_sum
from busplan.study.settings import SETTINGS_FILE, Files, TableSection
from busplan.study.sources import Source

TOTAL = r"(?i)^((grand|sub|genel|ara)[ -]?)?(totals?|toplam|sum|summe|gesamt)\b"
REJECTS = {"file": pl.String, "row": pl.Int64, "reason": pl.String, "row_as_read": pl.String}
GUESSES = {"cp1254": "Turkish (Windows-1254)", "mac-roman": "Mac Roman"}
NO_SETTINGS = TableSection()
RAGGED_CHECK = "rows have as many fields as the header"
RAGGED = "its fields are not as many as the header's"


@dataclass(frozen=True)
class Fault:
    """Rows that cannot be used, with the words for `examples.report`."""

    rows: pl.DataFrame
    text: str
    remedy: str
    column: str | None = None
    check: str = "feeds are readable"


@dataclass
class Account:
    """What became of the rows of some files. Blank lines and titles are not rows."""

    findings: Findings = field(default_factory=Findings)
    rows_read: int = 0
    rows_filtered: int = 0
    # For each column of a filter, some of the values that it left out.
    filtered_values: dict[str, set[str]] = field(default_factory=dict)
    set_aside: list[pl.DataFrame] = field(default_factory=list)
    # Rows that were added to another, and fare as it does.
    added: list[pl.DataFrame] = field(default_factory=list)

    def put_aside(self, rows: pl.DataFrame, when: pl.Expr, reason: str | pl.Expr) -> pl.DataFrame:
        """Record the rows that match as rejects, and give back the others."""
        reason = pl.lit(reason) if isinstance(reason, str) else reason
        aside = rows.filter(when, pl.col("row").is_not_null()).with_columns(reason=reason)
        self.set_aside.append(aside.select("file", "row", "reason"))
        return rows.remove(when)

    def filtered(self, rows: pl.DataFrame, name: str, cells: pl.Series, values: Sequence[str]) -> pl.DataFrame:
        """The rows whose cell has one of these values."""
        is_kept = is_among(cells, values)
        self.rows_filtered += rows.filter(~is_kept)["row"].count()
        others = as_id(cells.filter(~is_kept).unique().sort().head(MOST_EXAMPLES)).fill_null("")
        if len(others):
            self.filtered_values.setdefault(name, set()).update(others.str.replace(MIDNIGHT, ""))
        return rows.filter(is_kept)

    def added_rows(self) -> pl.DataFrame:
        schema = {"file": pl.String, "row": pl.Int64, "into_file": pl.String, "into_row": pl.Int64}
        return pl.concat([pl.DataFrame(schema=schema), *self.added])

    def rejects(self) -> pl.DataFrame:
        return pl.concat([pl.DataFrame(schema=REJECTS), *self.set_aside], how="diagonal_relaxed")


def find_grid(source: Source, layout: Layout, files: Files, section: TableSection) -> Grid:
    """Its header is the row that has most of the columns that we look for."""
    _check_mapping(layout, section.columns)
    wanted = {plain(name) for names in [*layout.kinds, *section.columns.values()] for name in parts(names)} - {""}
    return open_grid(source, lambda row: len(wanted & set(map(plain, row))), files.encoding, section.sheet)


class Table:
    """`spare` are columns that the table can do without. One that is not mapped, and cannot be read, is left out.

    `given` has values that hold for every row. Faulty rows are errors, unless `faults` is there to gather them.
    """

    def __init__(
        self,
        source: Source,
        layout: Layout,
        files: Files,
        account: Account,
        section: TableSection = NO_SETTINGS,
        month: str | None = None,
        spare: Collection[str] = (),
        grid: Grid | None = None,
        given: Mapping[str, str] | None = None,
        faults: list[Fault] | None = None,
    ) -> None:
        self.source, self._layout, self._account = source, layout, account
        self._mapped = set(section.columns)
        self._given, self._faults = given or {}, faults
        self._grid = grid or find_grid(source, layout, files, section)
        header = self._grid.header
        self._places = match_header(header, layout, section.columns, source.name, self._grid.header_row, spare)
        self._filters = [(name, self._filter_place(name), values) for name, values in section.filter.items()]
        self._conventions = Conventions(files, self._grid.usual_decimal, month)
        self._required = {name: self._places[name][0] for name in layout.required if name in self._places}
        self.headers = {name: " + ".join(header[at].strip() for at in found) for name, found in self._places.items()}
        self.headers = {name: name for name in self._given} | self.headers
        self.is_filtered = bool(layout.section)
        self.spare = {name for name in spare if name in self._places and name not in section.columns}

    def batches(self) -> Iterator[pl.DataFrame]:
        """Typed rows with their `file` and `row`, and those of the layout's columns that the file has."""
        self._note_the_head()
        for block in self._grid.blocks():
            cells = self._data_rows(block)
            for name, place, values in self._filters:
                cells = self._account.filtered(cells, name, cells[f"c{place}"], values)
            typed = self._typed(cells, [name for name in self._places if name not in self.spare])
            typed = typed.with_columns(
                column for name in sorted(self.spare) for column in self._if_readable(cells, name)
            )
            typed = typed.with_columns(cells["row"].cast(pl.Int64), file=pl.lit(self.source.name))
            yield self._with_codes(self._with_given(typed))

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
        return {
            *(place for found in self._places.values() for place in found),
            *(place for _, place, _ in self._filters),
        }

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
            raise InputError(self._locate(cells, doubt)) from None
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

    def _with_given(self, rows: pl.DataFrame) -> pl.DataFrame:
        """An id that a column gives too is joined to it, as in Weekday-AM."""
        for name, text in self._given.items():
            kind = self._layout.kinds[name]
            if name in rows and kind == "id":
                rows = rows.with_columns(pl.concat_str(pl.lit(text), name, separator="-").alias(name))
            elif name not in rows:
                try:
                    rows = rows.join(self._conventions.parse(pl.DataFrame({name: [text]}), {name: kind}), how="cross")
                except Unsettled as doubt:
                    raise InputError(replace(doubt.problem, file=self.source.name)) from None
        return rows

    def _with_codes(self, rows: pl.DataFrame) -> pl.DataFrame:
        flags = {name: ("0", "1") for name, kind in self._layout.kinds.items() if kind == "flag"}
        for name, codes in (flags | self._layout.codes).items():
            if name in rows:
                found, is_unknown = as_code(rows[name], codes)
                text, remedy = f"{{{name}}} is not a value of the standard.", f"Write one of {listed(codes, 12)}."
                self._note(Fault(rows.filter(is_unknown), text, remedy, name))
                rows = rows.with_columns(found)
        return rows

    def _note(self, fault: Fault) -> None:
        if self._faults is None:
            report(self._account.findings, fault.check, "error", fault.rows, fault.text, fault.remedy, fault.column)
        else:
            self._faults.append(fault)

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
        findings.add(RAGGED_CHECK, "error", [])
        if grid.guessed_encoding:
            remedy = f'To confirm or change that, set encoding = "{grid.guessed_encoding}" under [files].'
            guess = Problem(f"it is not UTF-8, and was read as {GUESSES[grid.guessed_encoding]}.", remedy, file)
            findings.add("encodings are known", "warning", [guess])
        absent = [name for name in self._layout.kinds if name not in self.headers and name not in self._mapped]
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
        odd = odd.with_columns(file=pl.lit(self.source.name), reason=self._why_no_data()).drop_nulls("reason")
        aside = odd.filter(pl.col("reason") != "blank")
        self._account.rows_read -= odd.height - aside.height
        self._account.set_aside.append(aside.select("file", "row", "reason", row_as_read="text"))
        for (reason,), rows in aside.group_by("reason", maintain_order=True):
            if reason == RAGGED:
                self._note_ragged(rows)
            else:
                report(
                    self._account.findings, "files hold tables alone", "note", rows, f"set aside as {reason}: {{text}}."
                )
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
        is_total = says_total & pl.any_horizontal(False, *(cell.is_null() for cell in placing))
        if "stop_sequence" in required:
            is_total |= required["stop_sequence"].str.contains(TOTAL)
        elif self._layout.section:
            is_total |= next(iter(required.values())).str.contains(TOTAL + ":?$")
        first = pl.coalesce(every)
        is_remark = first.str.starts_with("# ") | ((filled == 1) & first.str.contains(r"\p{L}.*\s\S+\s|:|^#"))
        return (
            pl.when((filled == 0) & ~pl.col("text").str.contains(r"[^\s,;|\"\x1a]")).then(pl.lit("blank"))
            .when(pl.all_horizontal(bool(repeats), *repeats)).then(pl.lit("a repeated header"))
            .when(is_total).then(pl.lit("a total"))
            .when(is_remark).then(pl.lit("a remark"))
            .when("is_ragged").then(pl.lit(RAGGED))
        )  # fmt: skip

    def _note_ragged(self, rows: pl.DataFrame) -> None:
        ids = {name: f"c{found[0]}" for name, found in self._places.items() if self._layout.kinds[name] == "id"}
        text = f"the row does not have the header's {counted(len(self._grid.header), 'field')}: {{text}}."
        remedy = "Add or remove the separator that is out of place; put a cell that holds one in quotes."
        self._note(Fault(rows.select("file", "row", "text", **ids), text, remedy, check=RAGGED_CHECK))

    def _locate(self, cells: pl.DataFrame, doubt: Unsettled) -> Problem:
        for name, places in self._places.items():
            for column in {name, *(f"c{place}" for place in places)} & set(cells.columns):
                rows = cells.filter(as_text(cells[column]).str.starts_with(doubt.value))["row"]
                if self._layout.kinds[name] != "id" and rows.len():
                    return replace(doubt.problem, file=self.source.name, row=rows[0], column=self.headers[name])
        return replace(doubt.problem, file=self.source.name)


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
    types = {
        "id": pl.String,
        "flag": pl.String,
        "date": pl.Date,
        "bound": pl.Date,
        "moment": pl.Int32,
        "hour": pl.Int32,
    }
    schema = {"file": pl.String, "row": pl.Int64} | {
        name: types.get(kind, pl.Float64) for name, kind in layout.kinds.items()
    }
    schema |= {f"{name}_day": pl.Date for name, kind in layout.kinds.items() if kind == "moment"}
    return pl.concat([pl.DataFrame(schema=schema), frame], how="diagonal", rechunk=True)
