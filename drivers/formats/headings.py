"""What a column's heading says: a mass or a name, and perhaps a unit."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import msgspec

from ...records import Channel

_UNIT = (
    r"pp[mbt]v?|(?:vol[ .]?)?%|percent|mm ?hg|cm ?h2o|[hk]pa|torr|mbar|n?cps|counts?(?:/s)?|ions/s|a\.u\.?|mv"
    r"|[mnµμu]?(?:g|mol|l)/(?:m[3³]|m?l|mol|min|s)|°[cf]"
)
_SHORT_UNIT = r"[mnpµμ]?[av]|k|hz|au|bar|m?l|m?s|1/min|bpm"  # too like part of a name to count outside brackets
_WITH_UNIT = (
    re.compile(r"(.+?) ?\[([^][+]+)\]"),  # but [M+H] is an ion
    re.compile(rf"(.+?) ?\(({_UNIT}|{_SHORT_UNIT})\)", re.IGNORECASE),
    re.compile(rf"(.+?)(?: in |[ _/.,]+)({_UNIT})\.?", re.IGNORECASE),  # R makes CO2..mmHg. of CO2 (mmHg)
)
_NUMBER = r"(\d{1,6}(?:[.,]\d++)?+)"
_MASS = (
    re.compile(rf"(?:m[/._ ]?z|mass|m)[ ._=:]*{_NUMBER}(?:[\W_].*)?", re.IGNORECASE | re.ASCII),
    # Without that prefix little may follow, or 2-butanone and 1,3-butadiene would be masses.
    re.compile(rf"x?{_NUMBER}\+?(?: ?(?:amu|u|da|th|m/z)| ?\(.*\)|\.\..*)?", re.IGNORECASE | re.ASCII),
    re.compile(r"x?(\d{2,6}\.\d{2,}+)[ _.].*", re.IGNORECASE | re.ASCII),
)
# Row numbers, as instruments, R, pandas and people head them.
_INDEX = re.compile(r"unnamed\d+|(?:cycle|scan|row)(?:no|nr|num|number|index|id|names?)?|index|idx|id|level0")
_INDEX_IF_COUNTING = re.compile(r"x1?|n|no|nr|(?:sample|point|spectrum)(?:no|nr|num|number|index|id)?")


def words(heading: str) -> list[str]:
    """The runs of letters and digits, in lower case."""
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading).casefold())


def is_index(heading: str, first_cells: Sequence[str], by_ones: bool = False) -> bool:
    """Whether a column only numbers the rows. Some headings leave that to the cells: NO is also nitric oxide.

    `by_ones` is for cells too few for their rising to show anything.
    """
    name = "".join(words(heading))
    if heading in ("", "#", "...1") or _INDEX.fullmatch(name):
        return True
    if not (_INDEX_IF_COUNTING.fullmatch(name) and all(re.fullmatch(r"\d{1,18}", cell) for cell in first_cells)):
        return False
    steps = [int(after) - int(before) for before, after in pairwise(first_cells)]
    return all(step == 1 if by_ones else step > 0 for step in steps)


def is_co2(channel: Channel) -> bool:
    return "".join(words(channel.label)) in ("co2", "pco2", "fco2", "carbondioxide")


def to_channel(heading: str, unit: str = "") -> Channel:
    """`unit` is from a row of units, and yields to one in the heading."""
    label, mz = heading, None
    if match := _first_match(_WITH_UNIT, heading):
        label, unit = match[1], match[2].strip()
    if (match := _first_match(_MASS, label)) and (number := float(match[1].replace(",", "."))):
        label, mz = str(int(number)) if number.is_integer() else match[1].replace(",", "."), number
    return Channel(label, mz, unit, name="" if heading == label else heading)


def with_distinct_labels(channels: Sequence[Channel]) -> tuple[Channel, ...]:
    """Numbers the repeats, as where a mass comes raw, corrected and as a concentration: "59", "59 (2)", "59 (3)"."""
    taken = {channel.label for channel in channels}
    seen: Counter[str] = Counter()
    distinct = []
    for channel in channels:
        seen[channel.label] += 1
        if seen[channel.label] > 1:
            while (label := f"{channel.label} ({seen[channel.label]})") in taken:
                seen[channel.label] += 1
            channel = msgspec.structs.replace(channel, label=label, name=channel.name or channel.label)
        distinct.append(channel)
    return tuple(distinct)


def _first_match(patterns: Sequence[re.Pattern[str]], text: str) -> re.Match[str] | None:
    return next((match for pattern in patterns if (match := pattern.fullmatch(text))), None)
