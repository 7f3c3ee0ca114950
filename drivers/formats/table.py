"""The one reader of delimited text. It knows how people save tables, and nothing of what the columns mean."""

import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing

from .cells import Mark, possible_marks, split_cells
from .header import KeyColumn, Line, find_header, is_comment
from .source import Source, excerpt
from .text import MAX_LINE_LENGTH, Lines, read_lines

MAX_HEADER_LINE = 1000  # vendors' exports have up to about 300 lines of settings above a table
MAX_LINES_IN_CELL = 100

_OPENS_QUOTE = re.compile(r'(?:^|[,;\t|]) *+"(?:[^"]|"")*+$')


class Table:
    """A header and the rows under it. Each pass over the rows reads the file afresh, in bounded memory."""

    def __init__(self, source: Source, key: KeyColumn, encoding: str | None = None) -> None:
        self.source = source
        self._encoding = encoding
        self.header = find_header(source, self._top(), key)

    def body(self) -> Generator[Lines]:
        """The lines under the header, less blank lines and comments."""
        warned = False
        for lines in self._records():
            numbers, texts = lines.numbers, lines.texts
            if numbers[0] <= self.header.last_line or "" in texts or "#" in "".join(texts):
                kept = [(n, text) for n, text in zip(numbers, texts, strict=True) if text and n > self.header.last_line]
                if not warned and (comment := next((n for n, text in kept if is_comment(text)), None)):
                    self.source.warn("this and any later lines that begin with # were skipped as comments", comment)
                    warned = True
                kept = [line for line in kept if not is_comment(line[1])]
                numbers, texts = [n for n, _ in kept], [text for _, text in kept]
            if texts:
                yield lines._replace(numbers=numbers, texts=texts)

    def rows(self) -> Generator[tuple[int, list[str]]]:
        """The line number and cells of each row that is not empty, with a cell for each heading."""
        for lines in self.body():
            yield from self.rows_of(lines)

    def rows_of(self, lines: Lines) -> Iterator[tuple[int, list[str]]]:
        width = len(self.header.headings)
        for number, text in zip(lines.numbers, lines.texts, strict=True):
            cells = split_cells(text, self.header.separator)
            if not any(cells):
                continue
            if lines.unterminated and (len(cells) < width or text.count('"') % 2 or text.endswith("\0")):
                self.warn_of_cut(number)
            elif len(cells) < width or any(cells[width:]):
                cause = f"the header has {width} cells and this row has {len(cells)}: {excerpt(text)}"
                if len(cells) > width and self.header.separator == ",":
                    cause += "; where commas separate the cells, a number with a comma in it needs quotes"
                raise self.source.error(cause, number)
            else:
                yield number, cells[:width]

    def warn_of_cut(self, line: int) -> None:
        self.source.warn("the last line is incomplete and was dropped; the file may have been cut short", line)

    def column_name(self, column: int) -> str:
        """For messages."""
        return f"{column + 1} ({excerpt(self.header.headings[column])})"

    def decimal_mark(self, columns: Sequence[int]) -> Mark:
        """The mark shown by the first number in these columns that can be read only one way."""
        separator = self.header.separator
        sign_of_comma = '"' if separator == "," else ","
        doubt: dict[str, tuple[int, int, str]] = {}
        with closing(self.body()) as body:
            for lines in body:
                if not any("." in text or sign_of_comma in text for text in lines.texts):
                    continue
                for number, cells in self.rows_of(lines):
                    for column in columns:
                        cell = cells[column]
                        marks = possible_marks(cell) if "." in cell or "," in cell else []
                        if len(marks) == 1:
                            return marks[0]
                        if marks:
                            doubt.setdefault("," if "," in cell else ".", (number, column, cell))
                if separator == "," and doubt.keys() == {"."}:
                    break  # those who separate with commas write a decimal point
        if "," in doubt or ("." in doubt and separator == ";"):
            number, column, cell = doubt.get(",") or doubt["."]
            cause = f"{excerpt(cell)} may have a decimal mark or a thousands separator; give --decimal . or --decimal ,"
            raise self.source.error(cause, number, self.column_name(column))
        if doubt and separator != ",":
            number, column, cell = doubt["."]
            cause = f"the point in {excerpt(cell)} was read as a decimal point; if it marks thousands, give --decimal ,"
            self.source.warn(cause, number, self.column_name(column))
        return "."

    def _top(self) -> list[Line]:
        top: list[Line] = []
        with closing(self._records()) as records:
            for lines in records:
                numbered = zip(lines.numbers, lines.texts, strict=True)
                top += [(n, text) for n, text in numbered if n <= MAX_HEADER_LINE + 2 and text.strip()]
                if lines.numbers[-1] > MAX_HEADER_LINE + 2 or sum(len(text) for _, text in top) > MAX_LINE_LENGTH:
                    if not top:
                        raise self.source.error(f"there is no header in the first {MAX_HEADER_LINE} lines")
                    break
        return top

    def _records(self) -> Generator[Lines]:
        return _join_quoted(self.source, read_lines(self.source, self._encoding))


def opens_quote(text: str) -> bool:
    """Whether a line ends within a quoted cell."""
    return text.count('"') % 2 == 1 and not is_comment(text) and _OPENS_QUOTE.search(text) is not None


def _join_quoted(source: Source, runs: Iterable[Lines]) -> Generator[Lines]:
    """Makes one line of a row that has line breaks within a quoted cell, as a wrapped heading has."""
    parts: list[str] = []
    start = 0
    for lines in runs:
        has_odd_quote = '"' in "".join(lines.texts) and any(text.count('"') % 2 for text in lines.texts)
        if not parts and (lines.unterminated or not has_odd_quote):
            yield lines
            continue
        numbers, texts = [], []
        for number, text in zip(lines.numbers, lines.texts, strict=True):
            if not parts:
                start = number
            stays_open = text.count('"') % 2 == 0 if parts else opens_quote(text)
            parts.append(text)
            if not stays_open:
                numbers.append(start)
                texts.append(" ".join(parts))
                parts = []
            elif len(parts) > MAX_LINES_IN_CELL or sum(map(len, parts)) > MAX_LINE_LENGTH:
                raise source.error("a quotation mark opens here and is not closed", start)
        if texts:
            yield lines._replace(numbers=numbers, texts=texts)
    if parts:
        raise source.error("a quotation mark opens here and is not closed", start)
