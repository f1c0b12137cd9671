"""The files of a study: finding them, and opening them as bytes or text."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from busplan.problems import InputError, Problem, quoted
from busplan.study import limits

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
TABLE_SUFFIXES = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, ".parquet", ".pq")
# Papers that travel with counts. They are passed over, and a note says so.
PAPER_SUFFIXES = (".md", ".pdf", ".doc", ".docx", ".png", ".jpg", ".jpeg", ".json", ".log")
TURKISH_LETTERS = set("çğıöşüÇĞİÖŞÜâîûÂÎÛ\xa0–—‘’“”")
MARKS = {codecs.BOM_UTF8: "utf-8-sig", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
CHUNK_BYTES = 2**20


@dataclass(frozen=True)
class Source:
    """A file, or a member of a zip. `name` is how messages and `rejects` call it."""

    name: str
    path: Path
    member: str | None = None

    @property
    def _plain_name(self) -> PurePosixPath:
        return PurePosixPath((self.member or self.path.name).lower().removesuffix(".gz"))

    @property
    def stem(self) -> str:
        return self._plain_name.stem

    @property
    def suffix(self) -> str:
        return self._plain_name.suffix

    @property
    def folder(self) -> str:
        return self.name.rpartition("/")[0]

    @property
    def is_packed(self) -> bool:
        return self.member is not None or self.path.suffix.lower() == ".gz"

    @property
    def is_paper(self) -> bool:
        return self.suffix in PAPER_SUFFIXES or self.stem in ("readme", "license", "notes")

    def refuse(self, text: str, remedy: str, row: int | None = None) -> InputError:
        return InputError(Problem(text, remedy, self.name, row))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with ExitStack() as stack:
                stream: Any = stack.enter_context(self.path.open("rb"))
                if self.member:
                    stream = stack.enter_context(zipfile.ZipFile(stream).open(self.member))
                if (self.member or self.path.name).lower().endswith(".gz"):
                    stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
                yield stream
        except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
            raise self.refuse(f"it cannot be unpacked ({error}).", "Copy or pack the file again.") from None

    def chunks(self) -> Iterator[bytes]:
        """The content, unpacked, within the limits."""
        most = max(limits.PACKING_RATIO * self.path.stat().st_size, limits.PACKING_RATIO_FROM_BYTES)
        most, size = min(most, limits.UNPACKED_BYTES), 0
        with self.open() as stream:
            while chunk := stream.read(CHUNK_BYTES):
                size += len(chunk)
                if size > most:
                    text = f"it unpacks to over {most / 2**20:,.0f} MiB, the limit for a file of its size."
                    raise self.refuse(text, "Check that the export did not run away, or split it.")
                yield chunk

    def seekable(self) -> Path | bytes:
        return b"".join(self.chunks()) if self.is_packed else self.path

    @contextmanager
    def open_text(self, encoding: str) -> Iterator[IO[str]]:
        with self.open() as stream:
            yield io.TextIOWrapper(stream, encoding=encoding, newline=None)


def is_clutter(name: str) -> bool:
    """Hidden files, and what Excel, Windows and macOS leave beside real ones."""
    return name.startswith((".", "~$")) or name.lower() in ("thumbs.db", "desktop.ini", "__macosx")


def files_under(folder: Path) -> list[Path]:
    found = []
    for path in sorted(folder.iterdir()):
        if not is_clutter(path.name):
            found += files_under(path) if path.is_dir() else [path]
    return found


def check_size(path: Path, name: str) -> None:
    if not path.is_file():
        remedy = "If it is a link, restore what it points to; else remove it."
        raise InputError(Problem("there is no such file, or it is not a regular one.", remedy, name))
    if path.stat().st_size > limits.FILE_BYTES:
        text = f"it is larger than the limit of {limits.FILE_BYTES // 2**30} GiB."
        raise InputError(Problem(text, "Split it into several files.", name))


def sources_in(path: Path, name: str) -> list[Source]:
    """The file itself or, for a zip, its members."""
    check_size(path, name)
    if path.suffix.lower() != ".zip":
        return [Source(name, path)]
    with Source(name, path).open() as stream:
        members = [member for member in zipfile.ZipFile(stream).infolist() if not member.is_dir()]
    if any(member.flag_bits & 1 for member in members):
        raise InputError(Problem("the zip has a password.", "Unpack it into the folder.", name))
    if sum(member.file_size for member in members) > limits.UNPACKED_BYTES:
        text = f"it unpacks to more than the limit of {limits.UNPACKED_BYTES // 2**30} GiB."
        raise InputError(Problem(text, "Split it into several files.", name))
    return [
        Source(f"{name}/{member}", path, member)
        for member in sorted(member.filename for member in members)
        if not any(is_clutter(part) for part in member.split("/"))
    ]


def find_encoding(source: Source, named: str | None) -> tuple[str, bool]:
    """The encoding that decodes the whole file, and whether it is a guess that the user should hear of."""
    head = next(source.chunks(), b"")[:400]
    marked = next((encoding for mark, encoding in MARKS.items() if head.startswith(mark)), None)
    if not marked and head.count(0) > len(head) / 4:
        marked = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    row, _ = _decode(source, marked or "utf-8")
    if row is None:
        return marked or "utf-8", False
    if stated := marked or named:
        row, _ = _decode(source, stated)
        if row is None:
            return stated, False
        raise source.refuse(f"this is not {stated} text.", "Save it as UTF-8, or correct files.encoding.", row)
    if _is_mac_roman(next(source.chunks())):
        return "mac-roman", True
    bad_row, letters = _decode(source, "cp1254", collect=True)
    if bad_row is None and letters <= TURKISH_LETTERS:
        return "cp1254", True
    raise source.refuse(
        f"this is not UTF-8, and its code page cannot be told (as Turkish it has {quoted(''.join(sorted(letters)))}).",
        'Name it in study.toml: under [files], encoding = "cp1254" (Turkish), "cp1252" (Western), '
        '"cp1250" (Central European), "mac-roman" (older Macs) or another.',
        row,
    )


def _is_mac_roman(head: bytes) -> bool:
    """Whether the words beyond ASCII read as words in Mac Roman, and some cannot be Windows'.

    Mac Roman keeps its small accented letters where Windows has dashes, quotes and a few capitals.
    """
    words = set(re.findall(rb"[A-Za-z\x80-\xff]+", head))

    def all_are_words(encoding: str) -> bool:
        texts = (word.decode(encoding, "replace") for word in words if not word.isascii())
        parts = [part for text in texts for part in re.split(r"[’‘“”\xa0]|[–—](?![a-z])", text) if part]
        is_broken = re.compile(r"[a-z][^\x00-\x7f]").search
        return all(part.isalpha() and not ((odd := is_broken(part)) and odd[0][1].isupper()) for part in parts)

    return all_are_words("mac-roman") and (b"\n" not in head or not all_are_words("cp1254"))


def _decode(source: Source, encoding: str, collect: bool = False) -> tuple[int | None, set[str]]:
    """The first row that does not decode, if any, and on request the letters beyond ASCII."""
    decoder, row, unbroken = codecs.getincrementaldecoder(encoding)(), 1, 0
    letters: set[str] = set()
    try:
        for chunk in source.chunks():
            text = decoder.decode(chunk)
            if "\0" in text:
                remedy = "Export it again as CSV, xlsx or Parquet, and give it that ending."
                raise source.refuse(
                    "it is not text, or is damaged.", remedy, row + text.count("\n", 0, text.find("\0"))
                )
            breaks = text.count("\n") or text.count("\r")
            row, unbroken = row + breaks, 0 if breaks else unbroken + len(chunk)
            if unbroken >= limits.ROW_BYTES:
                raise source.refuse("a row is longer than the limit of 1 MiB.", "Export the file again.", row)
            if collect:
                letters.update(char for char in set(text) if not char.isascii())
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return row + error.object[: error.start].count(b"\n"), letters
    return None, letters
