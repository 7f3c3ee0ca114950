"""A Syft SIFT-MS export: settings, and then several tables of one run, with `,:` at the end of every line."""

import re
from collections.abc import Generator
from contextlib import closing
from itertools import compress

import msgspec

from ...records import Channel, Scans
from .cells import split_cells, tidy
from .header import MAX_COLUMNS, Header
from .headings import to_channel, with_distinct_labels
from .numeric import NumericReader
from .options import ReadOptions, chosen_table
from .source import Source, excerpt
from .table import Table
from .text import Lines, read_lines
from .text_trace import at_masses, refuse_long_headings
from .trace import TraceFile, first_time_fault

_SIGNATURE = re.compile(rb"(?:[^\r\n]*,:,*(?:\r\n?|\n)){3}")
_TITLES = {"analytes": "Analyte vs Time", "ions": "Time vs Mass"}
_ION = re.compile(r"(\d{1,6}(?:\.\d+)?)[-+] ?\(.*\)")  # the product, and in brackets its reagent
_TIMES = ("time", "time (ms)")
_SAMPLE = "SAMPLE"


def is_syft(head: bytes) -> bool:
    return _SIGNATURE.match(head) is not None


class SyftTrace(TraceFile):
    """By default only the sample's phase, since the step from a background phase to it would look like a breath."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        with source.blamed():
            table = chosen_table(options, list(_TITLES), "ions" if options.masses else "analytes")
        section = self._section = _Section(source, _TITLES[table], options.encoding)
        refuse_long_headings(section)
        self.whole = section.closed  # false while the file is still being written
        section.keep(_phase(source, section.phases, options.phase))
        with source.blamed():
            channels = _channels(section.header.headings, table)
        if not channels:
            raise source.error(f"the table {_TITLES[table]} has no column of {table}", section.header.line)
        if options.masses:
            channels = at_masses(source, channels, options)
        self._numbers = NumericReader(section, [section.time_column, *channels], ".", {})
        super().__init__(source, "syft-csv", with_distinct_labels(list(channels.values())), options.kind)

    def _read(self) -> Generator[tuple[Scans, float]]:
        previous_s = None
        for lines, values, progress in self._numbers.blocks():
            t_s = values[:, 0] / 1000
            if fault := first_time_fault(t_s, previous_s):
                raise self._source.error(
                    fault[1], lines[fault[0]], self._section.column_name(self._section.time_column)
                )
            previous_s = float(t_s[-1])
            yield Scans(t_s, values[:, 1:].copy()), progress


class _Section(Table):
    """The table under one title. Making it takes a pass, for its header and its phases."""

    def __init__(self, source: Source, title: str, encoding: str | None) -> None:
        self.source, self._title, self._encoding = source, title, encoding
        self.closed = False
        self.phases: dict[str, int] = {}  # how many rows each has
        self._kept: str | None = None
        with closing(self._section()) as section:
            first = next(section, None)
        if first is None:
            raise source.error(f"this Syft export has no table {title}; --table takes {' or '.join(_TITLES)}")
        line, headings = first.numbers[0], _headings(first.texts[0])
        times = [n for n, name in enumerate(headings) if name.casefold() in _TIMES]
        if not times or len(headings) > MAX_COLUMNS:
            raise source.error(f"the table {title} has no column Time, or too many: {excerpt(first.texts[0])}", line)
        self.time_column = times[0]
        self.header = Header(",", headings, [""] * len(headings), line, line)
        self._phase_column = next((n for n, name in enumerate(headings) if name.casefold() == "phase"), None)
        for lines in self.body():
            for phase in map(self._phase_of, lines.texts):
                self.phases[phase] = self.phases.get(phase, 0) + 1
        if not self.closed:
            source.warn(f"the table {title} has no end; the file may have been cut short")

    def keep(self, phase: str | None) -> None:
        self._kept = phase

    def _phase_of(self, text: str) -> str:
        cells = [] if self._phase_column is None else split_cells(text, ",")[self._phase_column :]
        return cells[0].upper() if cells else ""

    def _records(self) -> Generator[Lines]:
        for lines in self._section():
            if self._kept is not None:
                # A row too short to have a phase stays, so that its fault is told.
                wanted = [self._phase_of(text) in (self._kept, "") for text in lines.texts]
                numbers, texts = list(compress(lines.numbers, wanted)), list(compress(lines.texts, wanted))
                lines = lines._replace(numbers=numbers, texts=texts)
            if lines.texts:
                yield lines

    def _section(self) -> Generator[Lines]:
        """From the header to the bare `,:`, without those marks. A last line that lacks its mark was cut."""
        within, title = False, self._title.casefold()
        for lines in read_lines(self.source, self._encoding):
            numbers, texts, closed = [], [], False
            for number, line in zip(lines.numbers, lines.texts, strict=True):
                line = line.rstrip(", \t")  # a spreadsheet pads every line to the longest
                text = line.removesuffix(",:")
                if not within:
                    within = len(text) == len(title) and text.casefold() == title
                elif closed := line in (",:", ":"):
                    break
                elif text and not (lines.unterminated and text == line):
                    numbers.append(number)
                    texts.append(text)
            self.closed |= closed
            if texts:
                yield Lines(numbers, texts, lines.progress)
            if closed:
                return


def _headings(text: str) -> list[str]:
    """Joins up a name such as 1,3-butadiene, if it was not quoted. No heading is a bare number."""
    headings: list[str] = []
    for cell in map(tidy, split_cells(text, ",")):
        if headings and re.fullmatch(r"\d(?:,\d)*", headings[-1]) and len(headings[-1]) < 20:
            headings[-1] += f",{cell}"
        else:
            headings.append(cell)
    return headings


def _phase(source: Source, phases: dict[str, int], wanted: str | None) -> str | None:
    """The one to keep, or None for every row."""
    names = [name for name in phases if name]
    listed = ", ".join(excerpt(name.lower()) for name in names[:10]) or "none"
    if wanted is None:
        if _SAMPLE not in names or len(names) == 1:
            return None
        others = sum(phases[name] for name in names if name != _SAMPLE)
        source.warn(f"{others:,} rows outside the sample phase were left out; --phase takes all, or one of {listed}")
        return _SAMPLE
    if wanted.upper() not in ("ALL", *names):
        raise source.error(f"--phase is {wanted!r}, and the file's phases are {listed}")
    return None if wanted.upper() == "ALL" else wanted.upper()


def _channels(headings: list[str], table: str) -> dict[int, Channel]:
    """By column. Beside the ions stand flows, pressures and currents, which are not channels."""
    if table == "analytes":
        named = {n: name for n, name in enumerate(headings) if name.casefold() not in ("", "phase", *_TIMES)}
        return {n: to_channel(name, "ppb") for n, name in named.items()}
    ions = {n: ion for n, name in enumerate(headings) if (ion := _ION.fullmatch(name))}
    return {n: msgspec.structs.replace(to_channel(ion[1], "cps"), name=ion[0]) for n, ion in ions.items()}
