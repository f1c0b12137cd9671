"""One file read as one table, with an account of every row that is not passed on."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from busplan.findings import MOST_EXAMPLES, Findings
from busplan.problems import InputError, Problem, counted, listed, quoted, system_fault
from busplan.reading.clock import Unsettled
from busplan.reading.grids import open_grid
from busplan.reading.layouts import Layout, find_header, likely_headers, mapping_to_paste, match_header, plain
from busplan.reading.values import Conventions, as_code, as_id, as_text
from busplan.study.settings import SETTINGS_FILE, Files, TableSection
from busplan.study.sources import Source

TOTAL = r"(?i)^((grand|sub|genel|ara)[ -]?)?(totals?|toplam|sum|summe|gesamt)\b"
REJECTS = {"file": pl.String, "row": pl.Int64, "reason": pl.String, "row_as_read": pl.String}
NO_SETTINGS = TableSection()


@dataclass
class Account:
    """What became of the rows of some files. Blank lines and titles are not rows."""

    findings: Findings = field(default_factory=Findings)
    rows_read: int = 0
    rows_filtered: int = 0
    set_aside: list[pl.DataFrame] = field(default_factory=list)

    def put_aside(self, rows: pl.DataFrame, when: pl.Expr, reason: str | pl.Expr) -> pl.DataFrame:
        """Record the rows that match as rejects, and give back the others."""
        reason = pl.lit(reason) if isinstance(reason, str) else reason
        self.set_aside.append(rows.filter(when).with_columns(reason=reason).select("file", "row", "reason"))
        return rows.remove(when)

    def rejects(self) -> pl.DataFrame:
        return pl.concat([pl.DataFrame(schema=REJECTS), *self.set_aside], how="diagonal_relaxed")


class Table:
    def __init__(
        self,
        source: Source,
        layout: Layout,
        files: Files,
        account: Account,
        section: TableSection = NO_SETTINGS,
        month: str | None = None,
    ) -> None:
        self.source, self._layout, self._account = source, layout, account
        if unknown := [name for name in section.columns if name not in layout.kinds]:
            text = f"[{layout.section}.columns] names {listed(unknown)}, which busplan does not have."
            remedy = f"Our name goes on the left, the file's on the right. Ours are {', '.join(layout.kinds)}."
            raise InputError(Problem(text, remedy, SETTINGS_FILE))
        wanted = {plain(name) for name in [*layout.kinds, *section.columns.values()]}
        self._grid = open_grid(source, lambda row: len(wanted & set(map(plain, row))), files.encoding, section.sheet)
        self._places = match_header(self._grid.header, layout, section.columns, source.name, self._grid.header_row)
        self._filters = [(self._filter_place(name), values) for name, values in section.filter.items()]
        self._conventions = Conventions(files, self._grid.usual_decimal, month)
        self.headers = {name: self._grid.header[place].strip() for name, place in self._places.items()}

    def batches(self) -> Iterator[pl.DataFrame]:
        """Typed rows with their `file` and `row`, and those of the layout's columns that the file has."""
        self._note_the_head()
        kinds = {name: self._layout.kinds[name] for name in self._places}
        for block in self._grid.blocks():
            cells = self._data_rows(block)
            for index, (_, values) in enumerate(self._filters):
                kept = cells.filter(as_id(cells[f"filter_{index}"]).fill_null("").is_in(values))
                self._account.rows_filtered += cells.height - kept.height
                cells = kept
            try:
                typed = self._conventions.parse(cells, kinds)
            except Unsettled as doubt:
                raise InputError(self._locate(cells, *doubt.args)) from None
            yield self._with_codes(typed.with_columns(cells["row"].cast(pl.Int64), file=pl.lit(self.source.name)))

    def whole(self) -> pl.DataFrame:
        """All rows at once, with every column of the layout."""
        return with_all_columns(pl.concat([pl.DataFrame(), *self.batches()], how="diagonal"), self._layout)

    def rows_as_read(self, rows: pl.Series) -> pl.DataFrame:
        wanted = pl.col("row").is_in(rows.cast(pl.UInt32).implode())
        found = [block.filter(wanted).select("row", row_as_read="text").collect() for block in self._grid.blocks()]
        return pl.concat(found).cast({"row": pl.Int64})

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
            return self._places[name]
        text = f"there is no column {quoted(name)} to filter on. The header has {listed(self._grid.header, 25)}."
        raise self.source.refuse(text, f"Correct [{self._layout.section}.filter] in study.toml.", self._grid.header_row)

    def _note_the_head(self) -> None:
        grid, file, findings = self._grid, self.source.name, self._account.findings
        titles = [Problem("a title above the header was passed over.", "", file, row) for row in grid.titles]
        findings.add("files hold tables alone", "note", titles)
        if grid.guessed_encoding:
            remedy = f'To confirm or change that, set encoding = "{grid.guessed_encoding}" under [files].'
            guess = Problem("it is not UTF-8, and was read as Turkish (Windows-1254).", remedy, file)
            findings.add("encodings are known", "warning", [guess])
        absent = [name for name in self._layout.optional if name not in self._places]
        used = {*self._places.values(), *(place for place, _ in self._filters)}
        if self._layout.section and (near := likely_headers(grid.header, absent, used, cutoff=0.9)):
            remedy = "If it should be, add to study.toml:\n" + mapping_to_paste(self._layout.section, near)
            unused = Problem(f"{listed(near.values())} is not used, though it looks useful.", remedy, file)
            findings.add("no useful column is left out", "warning", [unused])

    def _data_rows(self, block: pl.LazyFrame) -> pl.DataFrame:
        """The cells in use, under our names, of the rows that hold data."""
        named = self._places | {f"filter_{index}": place for index, (place, _) in enumerate(self._filters)}
        try:
            cells = block.select("row", "is_ragged", **{name: f"c{place}" for name, place in named.items()}).collect()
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
        for name, kind in self._layout.required.items():
            odd.append(pl.col(name).is_null())
            if cells.schema[name] == pl.String:
                is_header = pl.col(name) == self._grid.header[self._places[name]]
                odd += [pl.col(name).str.contains(r"^\s*$|\p{L}" if kind == "number" else rf"^\s*$|{TOTAL}"), is_header]
        return pl.any_horizontal(odd)

    def _why_no_data(self) -> pl.Expr:
        every = [pl.col(f"c{index}") for index in range(len(self._grid.header))]
        required = {name: pl.col(f"c{self._places[name]}") for name in self._layout.required}
        filled = pl.sum_horizontal(cell.is_not_null() for cell in every)
        repeats = [cell.str.to_lowercase() == self.headers[name].lower() for name, cell in required.items()]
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
            rows = cells.filter(as_text(cells[name]).str.starts_with(value))["row"]
            if self._layout.kinds[name] != "id" and rows.len():
                return Problem(text, remedy, self.source.name, rows[0], header)
        return Problem(text, remedy, self.source.name)


def with_all_columns(frame: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """Add, as nulls, the columns that the file did not have."""
    types = {"id": pl.String, "number": pl.Float64, "date": pl.Date, "moment": pl.Int32}
    schema = {"file": pl.String, "row": pl.Int64} | {name: types[kind] for name, kind in layout.kinds.items()}
    schema |= {f"{name}_day": pl.Date for name, kind in layout.kinds.items() if kind == "moment"}
    return pl.concat([pl.DataFrame(schema=schema), frame], how="diagonal", rechunk=True)
