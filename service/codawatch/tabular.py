"""Tables as people and spreadsheets save them. What can be read in two ways is refused, never guessed."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path

from codawatch.errors import InputError

LARGEST_TABLE_BYTES = 256 << 20

_TITLE_LINES = 100
_SEPARATORS = (",", ";", "\t", "|", " ")
# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "--", "–", "—"})
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_SIGNS_AND_SPACES = str.maketrans("−–\u00a0\u202f\u2009'’", "--     ")
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[ {group}][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][+-]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TIME = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:(?P<compact>\d{8})|(?P<a>\d{1,4}|[a-z]{3,9})[-/. ]+(?P<b>\d\d?|[a-z]{3,9})"
    r"[-/., ]+(?P<c>\d{1,4}))"
    r"(?:(?:t|_|,? +)(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[ap]m)?)?"
    r" ?(?:z|utc|gmt)?(?: ?(?P<sign>[+-])(?P<zone_hour>[01]\d)(?::?(?P<zone_minute>[0-5]\d))?)?"
)
# A spreadsheet's error in the first cell also starts with '#', and must not hide its row.
_COMMENT = re.compile(r'\s*"?#(?!N/A|¡?[A-ZÀ-Þ/0]+[!?]|#+"?[,;\t|])')
_WRITE_ISO = "write times as 2024-03-09 or 2024-03-09T11:30:00Z"


@dataclass(frozen=True)
class Table:
    """Cells as text. A column is named by its canonical name or its header; `lines` has each row's line."""

    name: str
    headers: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    columns: Mapping[str, int]
    separator: str

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.columns or _key(column) in map(_key, self.headers)

    def header(self, column: str) -> str:
        """The header as the file spells it, with any unit."""
        return self.headers[self._place(column)]

    def error(self, row: int, column: str, problem: str) -> InputError:
        """An error about one cell; `problem` continues the sentence that its value starts."""
        value = self.rows[row][self._place(column)]
        where = f"{self.name}, line {self.lines[row]}, column {self.header(column)!r}"
        return InputError(f"{where}: {value[:80]!r} {problem}")

    def texts(self, column: str) -> list[str]:
        place = self._place(column)
        return [row[place] for row in self.rows]

    def is_blank(self, column: str) -> bool:
        return not self._filled(column)

    def holds_numbers(self, column: str) -> bool:
        """Whether it is meant to, so that a slip in one cell is reported and does not pass for text."""
        cells = list(islice(self._filled(column).values(), 1000))
        return bool(cells) and 2 * sum(map(_like_number, cells)) >= len(cells)

    def numbers(self, column: str) -> list[float | None]:
        """None for an empty cell. The whole column has one decimal mark."""
        cells = self._filled(column)
        readings = {mark: {row: _number(cell, mark) for row, cell in cells.items()} for mark in ".,"}
        for row in cells:
            if readings["."][row] is None and readings[","][row] is None:
                raise self.error(row, column, "is not a number; write it as -12.5, or leave the cell empty")
        fitting = [mark for mark in ".," if None not in readings[mark].values()]
        if not fitting:
            row = next(row for row in cells if readings["."][row] is None)
            raise self.error(row, column, "has a decimal comma, but other rows have a point; use one of them")
        if len(fitting) == 2 and readings["."] != readings[","]:
            row = next(row for row in cells if readings["."][row] != readings[","][row])
            fitting = [self._decimal_mark(row, column)]
        return [readings[fitting[0]].get(row) for row in range(len(self))]

    def times(self, column: str) -> list[datetime | None]:
        """UTC, which a time without a zone is taken to be; None for an empty cell."""
        cells = self._filled(column)
        day_first = {row: _time(cell, day_first=True) for row, cell in cells.items()}
        month_first = {
            row: day_first[row] if cell[:4].isdigit() else _time(cell, day_first=False) for row, cell in cells.items()
        }
        for row in cells:
            if day_first[row] is None and month_first[row] is None:
                raise self.error(row, column, f"is not a date with a four-digit year; {_WRITE_ISO}")
        fitting = [times for times in (day_first, month_first) if None not in times.values()]
        if not fitting:
            row = next(row for row in cells if day_first[row] is None)
            raise self.error(row, column, f"has the month first, but other rows the day; {_WRITE_ISO}")
        if fitting[0] != fitting[-1]:
            row = next(row for row in cells if day_first[row] != month_first[row])
            raise self.error(row, column, f"is ambiguous: day or month first? To settle it, {_WRITE_ISO}")
        return [fitting[0].get(row) for row in range(len(self))]

    def _place(self, column: str) -> int:
        if column in self.columns:
            return self.columns[column]
        places = [place for place, header in enumerate(self.headers) if header == column]
        places = places or [place for place, header in enumerate(self.headers) if _key(header) == _key(column)]
        if len(places) != 1:
            count = "several columns" if places else "no column"
            raise InputError(f"{self.name} has {count} {column!r}; its columns are {', '.join(self.headers)}")
        return places[0]

    def _filled(self, column: str) -> dict[int, str]:
        return {row: cell for row, cell in enumerate(self.texts(column)) if cell.casefold() not in _MISSING}

    def _decimal_mark(self, row: int, column: str) -> str:
        """For a column of values like 1,234: the mark that the rest of the table shows."""
        has_point = "." in self.rows[row][self._place(column)]
        if has_point and self.separator == ",":
            return "."
        shown = set()
        for cell in {cell for cells in self.rows for cell in cells}:
            marks = [mark for mark in ".," if _number(cell, mark) is not None]
            if len(marks) == 1:
                shown.add(marks[0])
        # Semicolons come from the countries that group thousands with a point.
        if not shown and has_point and self.separator != ";":
            return "."
        if len(shown) != 1:
            fix = "save the table with commas between columns, decimal points and no thousands separator"
            raise self.error(row, column, f"is ambiguous: decimals or thousands? To settle it, {fix}")
        return shown.pop()


def decode_text(data: bytes, name: str) -> str:
    """The text of a file, with `\\n` line ends.

    What is not Unicode is read as Windows-1252. Codes, numbers and dates are the same in every code page;
    only the accents of free text can come out wrong.
    """
    if len(data) > LARGEST_TABLE_BYTES:
        raise InputError(f"{name} is larger than {LARGEST_TABLE_BYTES >> 20} MB; split it into several files")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{name} is a workbook or a compressed file; unpack it, or save it as CSV")
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is damaged {encoding} at byte {error.start}; save it as UTF-8") from None
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0")
    if "\0" in text:
        raise InputError(f"{name} is not a text file; save it as CSV in UTF-8")
    return re.sub(r"\r+\n|\r", "\n", text).translate(_INVISIBLE)


def is_unicode(data: bytes) -> bool:
    """Whether `decode_text` knows the encoding, rather than assuming Windows-1252."""
    return _marked_encoding(data) is not None or data.decode("utf-8", "ignore").encode() == data


def read_file_table(path: Path, columns: Mapping[str, Sequence[str]], required: Sequence[str]) -> Table:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_TABLE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return read_table(data, str(path), columns, required)


def read_table(
    data: bytes, name: str, columns: Mapping[str, Sequence[str]], required: Sequence[str], most_cells: int | None = None
) -> Table:
    """The table below the first line that names all `required` columns.

    `columns` gives each canonical name its aliases, best first. Case, spaces, punctuation and a unit in
    brackets do not count in a header.
    """
    lines = decode_text(data, name).split("\n")
    separators: Sequence[str] = _SEPARATORS
    if declared := re.fullmatch(r'"?sep=(.)"?[,; ]*', lines[0], re.IGNORECASE):
        separators, lines[0] = [declared[1]], ""
    wanted = {**dict.fromkeys(required, ()), **columns}
    number, separator, headers = _find_header(lines, separators, name, wanted, required)
    places = _places(headers, wanted)
    for column, found in places.items():
        if len(found) > 1:
            raise InputError(f"{name}, line {number}: several columns give {column!r}; remove or rename one")
    # Checked before reading, because short rows are padded to the width of the header.
    if most_cells and (len(lines) - number) * len(headers) > most_cells:
        raise InputError(f"{name} is over the limit of {most_cells:,} cells; split it into several files")
    body = dict(_body(lines, number, separator, headers, name))
    chosen = {column: found[0] for column, found in places.items()}
    return Table(name, headers, tuple(body.values()), tuple(body), chosen, separator)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each ASCII character.
    even, odd = data[0:200:2], data[1:200:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in letters:
            return encoding
    return None


def _key(header: str) -> str:
    bare = re.sub(r"\(.*?\)|\[.*?\]", "", header)
    return "".join(c for c in unicodedata.normalize("NFKD", bare).casefold() if c.isalnum())


def _places(headers: Sequence[str], columns: Mapping[str, Sequence[str]]) -> dict[str, list[int]]:
    keys = [_key(header) for header in headers]
    places = {}
    for column, aliases in columns.items():
        if best := next((key for key in map(_key, (column, *aliases)) if key and key in keys), None):
            places[column] = [place for place, key in enumerate(keys) if key == best]
    return places


def _find_header(
    lines: Sequence[str],
    separators: Sequence[str],
    name: str,
    columns: Mapping[str, Sequence[str]],
    required: Sequence[str],
) -> tuple[int, str, tuple[str, ...]]:
    """The header's line number, separator and cells."""
    filled = islice(((n, line) for n, line in enumerate(lines, 1) if line.strip()), _TITLE_LINES)
    candidates = [
        (number, separator, _header_cells(line, separator)) for number, line in filled for separator in separators
    ]
    if not candidates:
        raise InputError(f"{name} is empty")

    def merit(candidate: tuple[int, str, tuple[str, ...]]) -> tuple[int, bool, int, int, bool, int]:
        number, separator, cells = candidate
        places = _places(cells, columns)
        # Words with spaces between them, or after '#', are a title unless nothing else fits.
        delimited = separator != " " and len(cells) > 1
        like_table = delimited and not lines[number - 1].lstrip().startswith("#")
        width = 0 if separator == " " and not places else len(cells)
        return sum(column in places for column in required), like_table, len(places), -number, delimited, width

    number, separator, cells = max(candidates, key=merit)
    missing = [column for column in required if column not in _places(cells, columns)]
    if missing:
        names = ", ".join(" or ".join(dict.fromkeys((column, *columns[column][:2]))) for column in missing)
        raise InputError(
            f"{name} has no column for: {names}. Line {number} reads {lines[number - 1][:120]!r}; "
            f"put a header line such as {','.join(required)!r} above the values"
        )
    return number, separator, cells


def _header_cells(line: str, separator: str) -> tuple[str, ...]:
    line = line[:20_000].lstrip(" #")
    cells = next(csv.reader([_spaced(line, separator)], delimiter=separator, skipinitialspace=True), [])
    return tuple(cell.strip() for cell in cells)


def _spaced(line: str, separator: str) -> str:
    return line.replace("\t", " ").strip() if separator == " " else line


def _body(
    lines: Sequence[str], header_line: int, separator: str, headers: tuple[str, ...], name: str
) -> Iterator[tuple[int, tuple[str, ...]]]:
    # Comments are blanked, not removed, so that the line numbers stay true.
    kept = ("" if _COMMENT.match(line) else _spaced(line, separator) for line in lines[header_line:])
    reader = csv.reader(io.StringIO("\n".join(kept) + "\n\n"), delimiter=separator, skipinitialspace=True)
    number, width = header_line + 1, len(headers)
    open_quote = "a quotation mark is never closed; close or remove it"
    try:
        for raw in reader:
            if raw and header_line + reader.line_num > max(len(lines), header_line + 1):
                raise InputError(f"{name}, line {number}: {open_quote}")
            cells = tuple(map(_cell, raw))
            if any(cells[width:]):
                raise InputError(
                    f"{name}, line {number}: {len(cells)} values under {width} headers in "
                    f"{lines[number - 1][:120]!r}; put quotation marks around values that hold {separator!r}"
                )
            if any(cells) and cells != headers:
                yield number, (cells + ("",) * width)[:width]
            number = header_line + reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, line {number}: {open_quote}") from None


def _cell(text: str) -> str:
    text = text.strip()
    # The formula with which people keep a spreadsheet from turning the code 00 into 0.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _number(cell: str, mark: str) -> float | None:
    text = cell.translate(_SIGNS_AND_SPACES).strip()
    if not _NUMBERS[mark].fullmatch(text):
        return None
    value = float(text.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", "."))
    return value if math.isfinite(value) else None


def _like_number(cell: str) -> bool:
    if not re.match(r"[<>~+−–-]? ?[.,]?[0-9]", cell) or ":" in cell:
        return False
    return cell.isdigit() or not (_time(cell, day_first=True) or _time(cell, day_first=False))


def _time(cell: str, *, day_first: bool) -> datetime | None:
    match = _TIME.fullmatch(" ".join(cell.casefold().replace("−", "-").split()))
    # After a bare date, "-11" is more likely an hour than a zone.
    if not match or (match["sign"] and not match["hour"]):
        return None
    try:
        return _date(match, day_first) + _time_of_day(match)
    except (ValueError, OverflowError):
        return None


def _date(match: re.Match[str], day_first: bool) -> datetime:
    compact = match["compact"]
    a, b, c = (compact[:4], compact[4:6], compact[6:]) if compact else match.group("a", "b", "c")
    if len(a) == 4 and a.isdigit():
        year, month, day = a, b, c
    elif b.isalpha() or (day_first and a.isdigit()):
        day, month, year = a, b, c
    else:
        month, day, year = a, b, c
    if len(year) != 4:
        raise ValueError("the century is missing")
    number = int(month) if month.isdigit() else [name.startswith(month) for name in _MONTHS].index(True) + 1
    return datetime(int(year), number, int(day), tzinfo=UTC)


def _time_of_day(match: re.Match[str]) -> timedelta:
    """Since midnight UTC."""
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second >= 61 or (match["half"] and hour > 12):
        raise ValueError("no such time of day")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "pm" else 0)
    zone = timedelta(hours=int(match["zone_hour"] or 0), minutes=int(match["zone_minute"] or 0))
    return timedelta(hours=hour, minutes=minute, seconds=second) + (zone if match["sign"] == "-" else -zone)
