"""What a column's heading says: a mass or a name, and perhaps a unit."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import msgspec

from ...records import Channel

_UNIT = (
    r"pp[mbt]v?|(?:vol[ .]?)?%|percent|mm ?hg|cm ?h2o|[hk]pa|torr|mbar|n?cps|counts?(?:/s)?|ions/s|a\.u\.?|mv"
    r"|[mnµμu]?(?:g|mol|l)/(?:m[3³]|m?l|mol|min|s)|°[cf]"
)
_SHORT_UNIT = r"[mnpµμ]?[av]|k|hz|au|bar|m?l|m?s|1/min|bpm"  # too like part of a name to count outside brackets
_WITH_UNIT = (
    re.compile(r"(.+?) ?\[([^][]+)\]"),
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
_INDEX = re.compile(
    r"|x1?|1|unnamed\d+|(?:cycle|scan|row|sample|point|spectrum)(?:no|nr|num|number|index|id|names?)?"
    r"|index|idx|id|no|nr|level0"
)


def words(heading: str) -> list[str]:
    """The runs of letters and digits, in lower case."""
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading).casefold())


def is_index(heading: str) -> bool:
    # readr calls a nameless first column X1 or ...1, but a bare 1 is a mass.
    return heading != "1" and _INDEX.fullmatch("".join(words(heading))) is not None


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
