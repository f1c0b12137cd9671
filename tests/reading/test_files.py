"""Files as people save them: the same rows as a clean file, or a message that settles the doubt."""

import csv
import datetime as dt
import gzip
import io
import random
import unicodedata
import zipfile

import polars as pl
import pytest
import xlsxwriter

from busplan import InputError
from busplan.reading import grids
from busplan.reading.layouts import COUNTS
from busplan.reading.tables import Account, Table
from busplan.study import limits
from busplan.study.settings import Files, TableSection
from busplan.study.sources import sources_in
from tests.studies import MEANS, Planned, means, refusal

IDS = ["1E1", "10", "010", "3-4", "NA", "46Ç", "46ç", "İŞĞışğ"]
HEADER = ["line", "direction", "stop_sequence", "stop_id", "boardings", "alightings"]
ROWS = [(name, "0", 1 + n, name, 1234.5 * n, 0.25 + n) for n, name in enumerate(IDS)]


def as_csv(rows=ROWS, header=HEADER, delimiter=",", number=str, **style):
    text = io.StringIO()
    cells = [[number(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]
    csv.writer(text, delimiter=delimiter, **({"lineterminator": "\n"} | style)).writerows([header, *cells])
    return text.getvalue()


def as_xlsx(*sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "d-mmm"}) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return content.getvalue()


def as_parquet(frame):
    content = io.BytesIO()
    frame.write_parquet(content)
    return content.getvalue()


def as_zip(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def turkish(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


@pytest.fixture
def read(tmp_path):
    def read(content, name="counts.csv", section=None, **files):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        (source,), account = sources_in(tmp_path / name, name), Account()
        rows = Table(source, COUNTS, Files(**files), account, TableSection(**section or {}), "2026-11").whole()
        if account.findings.errors:
            raise InputError(*account.findings.errors)
        read.account = account
        return rows

    return read


CLEAN = as_csv()
FIRST, *BODY = CLEAN.splitlines(keepends=True)
FORMS = {
    "clean.csv": CLEAN,
    "mark.csv": CLEAN.encode("utf-8-sig"),
    "utf16.csv": CLEAN.encode("utf-16"),
    "utf16be.csv": b"\xfe\xff" + CLEAN.encode("utf-16-be"),
    "utf16be_unmarked.csv": CLEAN.encode("utf-16-be"),
    "utf16le_unmarked.txt": as_csv(delimiter="\t").encode("utf-16-le"),
    "turkish.csv": as_csv(delimiter=";", number=turkish).encode("cp1254"),
    "decomposed.csv": unicodedata.normalize("NFD", CLEAN),
    "tabs.tsv": as_csv(delimiter="\t"),
    "windows.csv": as_csv(lineterminator="\r\n"),
    "old_mac.csv": as_csv(lineterminator="\r"),
    "quoted.csv": as_csv(quoting=csv.QUOTE_ALL),
    "thousands.csv": as_csv(number="{:,}".format),
    "spaced_thousands.csv": as_csv(delimiter=";", number=lambda n: turkish(n).replace(".", "\xa0")),
    "quoted_commas.csv": as_csv(number=turkish),
    "sep.csv": "sep=|\n" + as_csv(delimiter="|"),
    "titles.csv": "Counts, November\n\nDepot: all\n" + CLEAN,
    "headers.csv": as_csv(header=[" LİNE", "Direction ", "Stop Sequence", "STOP-ID", "Boardings", "alightings"]),
    "padded.csv": CLEAN.replace(",", " , "),
    "trailing.csv": CLEAN.replace("\n", ",,\n"),
    "strays.csv": "".join([FIRST, *BODY[:3], "\n,,,,,\n", FIRST, *BODY[3:], "Total,,,,9,9\nExported on 3 Nov\n"]),
    "packed.csv.gz": gzip.compress(CLEAN.encode("utf-16")),
    "packed.zip": as_zip({"export/counts.csv": CLEAN, "__MACOSX/export/._counts.csv": "x"}),
    "book.xlsx": as_xlsx([["About"]], [["November"], [], HEADER, *ROWS, ["Toplam", None, None, None, 9, 9]]),
    "a[1].parquet": as_parquet(
        pl.DataFrame(ROWS, HEADER, orient="row").cast({"direction": pl.Float64, "line": pl.Categorical})
    ),
}


@pytest.mark.parametrize("name", FORMS)
def test_an_ordinary_file_gives_the_rows_of_a_clean_one(read, name):
    assert read(FORMS[name], name).select(HEADER).rows() == ROWS
    assert read.account.rows_read == len(ROWS) + read.account.rejects().height


def test_rows_keep_the_numbers_that_an_editor_shows(read):
    assert read(FORMS["strays.csv"])["row"].to_list() == [2, 3, 4, 8, 9, 10, 11, 12]
    assert read.account.rejects().select("row", "reason").rows() == [
        (7, "a repeated header"),
        (13, "a total"),
        (14, "a remark"),
    ]
    assert read(FORMS["book.xlsx"], "book.xlsx")["row"][0] == 4
    assert read(FIRST + 'A,0,1,"two\nlines",1,0\nA,0,2,Total,,1\n').select("row", "stop_id").rows() == [
        (2, "two\nlines"),
        (4, "Total"),
    ]


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_conventions_reads_back(read, seed, monkeypatch):
    draw = random.Random(seed)
    monkeypatch.setattr(grids, "BLOCK_CHARACTERS", draw.choice([60, 500, 10**6]))

    def text():
        return "x" + "".join(draw.choices("a0 ,;\t\"'\nÇş|#=", k=draw.randint(0, 6))) + "z"

    rows = [(text(), text(), n, text(), draw.randint(0, 99_999) + 0.5, draw.randint(0, 9) + 0.25) for n in range(25)]
    content = as_csv(
        rows,
        delimiter=draw.choice(",;\t|"),
        number=draw.choice([str, turkish, "{:,}".format]),
        quoting=draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=draw.choice(["\n", "\r\n"]),
    ).encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1254"]))
    assert read(content).select(HEADER).rows() == rows


@pytest.mark.parametrize("seed", range(40))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(read, seed):
    draw = random.Random(seed)
    name = draw.choice(sorted(FORMS))
    content = bytearray(FORMS[name] if isinstance(FORMS[name], bytes) else FORMS[name].encode())
    for _ in range(draw.randint(1, 4)):
        content[draw.randrange(len(content))] = draw.choice(b'\x00\xff",;\n9')
    try:
        rows = read(bytes(content[: draw.choice([len(content), draw.randrange(len(content))])]), name)
    except InputError as error:
        assert name in str(error)
    else:
        assert read.account.rows_read == rows.height + read.account.rejects().height


def with_column(column, *cells):
    return as_csv([("A", "0", 1, "a", 1, 1, cell) for cell in cells], [*HEADER, column])


@pytest.mark.parametrize(
    "text",
    ["2026-11-03", "2026/11/3", "20261103", "03.11.2026", "3/11/26", "11/03/2026", "3 Nov 2026", "03-Nov-26",
     "November 3, 2026", "Tue 3 Nov 2026", "3 Kasım 2026", "46329", "2026-11-03 00:00:00", "2026-11-03T00:00:00.000"],
)  # fmt: skip
def test_dates(read, text):
    assert read(with_column("date", text))["date"].to_list() == [dt.date(2026, 11, 3)]


@pytest.mark.parametrize(
    ("text", "day", "minutes"),
    [
        ("6:05", None, 365), ("06:05:00", None, 365), ("25:10:00", None, 1510), ("6:05 PM", None, 1085),
        ("12:05 am", None, 5), ("1899-12-31 06:05:00", None, 365), ("1900-01-01 01:10:00", None, 1510),
        ("0.253472222", None, 365), ("2026-11-03T06:05:00", 3, 365), ("03.11.2026 6:05", 3, 365),
        ("2026-11-03T06:05:00+03:00", 3, 365), ("2026-11-02T22:05:00Z", 3, 65),
    ],
)  # fmt: skip
def test_times(read, text, day, minutes):
    rows = read(with_column("trip_start", text), timezone="Europe/Istanbul")
    assert rows.select("trip_start_day", "trip_start").row(0) == (day and dt.date(2026, 11, day), minutes * 60)


@pytest.mark.parametrize(
    ("content", "said", "setting", "column", "value"),
    [
        (
            with_column("date", "01/02/2026"),
            'row 2, column date: "01/02/2026"',
            {"date_order": "mdy"},
            "date",
            dt.date(2026, 1, 2),
        ),
        (
            FIRST.replace(",", ";") + "A;0;1;a;1.234;5\n",
            'row 2, column boardings: "1.234"',
            {"decimal": ","},
            "boardings",
            1234,
        ),
        (
            (FIRST + "A,0,1,Łódź,1,0\n").encode("cp1250"),
            "row 2: this is not UTF-8",
            {"encoding": "cp1250"},
            "stop_id",
            "Łódź",
        ),
        (
            with_column("trip_start", "2026-11-03T03:05:00Z"),
            "is in UTC",
            {"timezone": "Europe/Istanbul"},
            "trip_start",
            365 * 60,
        ),
    ],
)
def test_a_doubt_names_the_setting_that_settles_it(read, content, said, setting, column, value):
    with pytest.raises(InputError) as raised:
        read(content)
    assert said in str(raised.value)
    assert next(iter(setting)) in str(raised.value)
    assert read(content, **setting)[column][0] == value


def test_two_sheets_of_counts_need_a_choice(read):
    book = as_xlsx([HEADER, ROWS[0]], [HEADER, ROWS[1]])
    with pytest.raises(InputError, match="sheet = "):
        read(book, "book.xlsx")
    assert read(book, "book.xlsx", {"sheet": "Sheet2"}).select(HEADER).rows() == [ROWS[1]]


def test_a_missing_column_prints_the_mapping_to_paste(study):
    header = "route_short_name,direction_id,pt_sequence,stop_id,n-boardings,n-alighting,num_trips\n"
    counts = header + means("ab", [5, 0], [0, 5])
    mapping = refusal(study(counts)).split("study.toml:\n")[1]
    assert Planned(study(counts, mapping)).od() == {("a", "b"): 50}


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("extra.csv", CLEAN + "A,0,1,a,1,2,3\n", "row 10: the row does not have the header's 6 fields"),
        ("short.csv", CLEAN + "A,0,1,a,1\n", "row 10: the row does not have"),
        ("quote.csv", CLEAN + 'A,0,1,"a,1,2\nA,0,2,b,1,2\n', "row 10: a quote is out of place"),
        ("same.csv", FIRST.strip() + ",line\n", '2 columns are called "line"'),
        ("empty.csv", "", "the file is empty"),
        ("old.dbf", "x", "Save it as CSV"),
        ("page.xls", "<html><table>", "it is a web page"),
        ("cut.csv.gz", gzip.compress(CLEAN.encode())[:-20], "cannot be unpacked"),
        ("not.parquet", CLEAN, "cannot be read as Parquet"),
        ("not.xlsx", CLEAN, "cannot be read as a workbook"),
        ("runaway.csv.gz", gzip.compress(b"1,2\n" * 2**25), "the limit for a file of its size"),
        ("one_row.csv", "x" * 2**21, "longer than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 16 else "",
)
def test_a_broken_file_is_refused_by_name(read, name, content, said):
    with pytest.raises(InputError) as raised:
        read(content, name)
    assert str(raised.value).startswith(name)
    assert said in str(raised.value)


@pytest.mark.parametrize(
    ("limit", "size"), [("FILE_BYTES", 10), ("STOPS_PER_PATTERN", 2), ("LINES", 0), ("VEHICLE_TYPES", 0)]
)
def test_limits(study, monkeypatch, limit, size):
    monkeypatch.setattr(limits, limit, size)
    assert "the limit" in refusal(study(MEANS + means("abc", [5, 0, 0], [0, 2, 3])))


def test_every_table_of_a_study_may_be_messy_and_clutter_is_passed_over(study):
    counts = {
        "one.csv": MEANS + "".join(reversed(means("abc", [5, 0, 0], [0, 2, 3], line="46Ç").splitlines(keepends=True))),
        "~$one.xlsx": "lock",
        ".DS_Store": b"\0",
        "README.md": "From the depot",
    }
    files = {"Fleet.xlsx": as_xlsx([["Vehicle Type", "Capacity", "Adet"], ["Körüklü", 150, 3], ["Total", None, 3]])}
    lines = "LINE;Cycle minutes\n46Ç;62,5\nTotal;62,5\n".encode("cp1254")
    planned = Planned(study(counts, '[fleet.columns]\nbuses = "Adet"', None, lines, files=files))
    assert planned.od() == {("a", "b"): 20, ("a", "c"): 30}
    assert planned.line("46Ç")["cycle_minutes"] == 62.5
    assert planned.table("fleet").select("vehicle_type", "buses").rows() == [("Körüklü", 3)]
    assert planned.warnings == ["encodings are known"]


@pytest.mark.parametrize(
    ("counted", "listed", "said"),
    [
        ("010", "10", "leading zeros"),
        ("3-4", "04-Mar", "made the date"),
        ("3-4", "2026-04-03 00:00:00", "made the date"),
        ("1E1", "1.00E+01", "same as a number"),
    ],
)
def test_ids_that_a_spreadsheet_changed_are_explained(study, counted, listed, said):
    assert said in refusal(
        study(MEANS + means("ab", [5, 0], [0, 5], line=counted), lines=f"line,cycle_minutes\n{listed},60\n")
    )


def test_a_stop_that_lost_its_zeros_in_one_file_is_noticed(study):
    counts = {
        "a.csv": MEANS + means(["007", "b"], [5, 0], [0, 5]),
        "b.csv": MEANS + means(["b", "7"], [5, 0], [0, 5], direction=1),
    }
    assert '"7" differs only by leading zeros from "007"' in Planned(study(counts)).said("ids are spelled one way")


def test_a_header_may_be_wrapped_inside_its_quotes(study):
    counts = 'A 12" title\nline,direction,"stop\nsequence",stop_id,"Avg\r\nOns",alightings,trips\nA,0,1,a,3,0,1\nA,0,2,b,0,{},1\n'
    mapping = '[counts.columns]\nboardings = "Avg Ons"\n'
    assert Planned(study(counts.format(3), mapping)).od() == {("a", "b"): 3}
    assert "row 6, column alightings" in refusal(study(counts.format("x"), mapping))
