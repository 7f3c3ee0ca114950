"""Results that have a mass spectrum, as NIST's MSP."""

from collections.abc import Callable, Iterable, Iterator

from ..records import Description
from .store import Row

KINDS = ("component", "breath")

_REMARKS = ("id", "instrument", "recording", "subject", "source", "pair", "match", "reverse_match", "artefact")


def msp_lines(rows: Iterable[Row], description_of: Callable[[str], Description]) -> Iterator[str]:
    """A breath's spectrum is its mean over the selected scans, on the channels that have an m/z."""
    recording, masses = None, {}
    for row in rows:
        if row["kind"] == "component":
            yield from _entry(row, _about_component(row), zip(row["mz"], row["intensity"], strict=True))
        elif row["kind"] == "breath":
            if row["recording"] != recording:
                recording = row["recording"]
                masses = {each.label: each.mz for each in description_of(recording).channels if each.mz is not None}
            peaks = ((masses[label], value) for label, value in row["intensity"].items() if label in masses)
            yield from _entry(row, {"Name": f"Breath {row['index']} of {recording}"}, peaks)


def _about_component(row: Row) -> dict[str, object]:
    minutes = row["retention_s"] / 60
    return {
        "Name": row.get("name") or f"Unknown at {minutes:.3f} min",
        "InChIKey": row.get("inchikey"),
        "RetentionTime": minutes,
        "RI": row.get("retention_index"),
        "Area": row["area"],
    }


def _entry(row: Row, fields: dict[str, object], pairs: Iterable[tuple[float, float]]) -> Iterator[str]:
    peaks = sorted((mz, value) for mz, value in pairs if value is not None and value > 0)
    if not peaks:
        return
    # One line of quoted pairs, as in MassBank of North America's files.
    remarks = (f"{key}={row[key]}".replace('"', "'") for key in (*_REMARKS, "quality") if row.get(key) is not None)
    fields = fields | {"Comments": " ".join(f'"{remark}"' for remark in remarks), "Num Peaks": len(peaks)}
    yield from (f"{key}: {_one_line(value)}\n" for key, value in fields.items() if value is not None)
    yield from (f"{mz:.10g} {value:.10g}\n" for mz, value in peaks)
    yield "\n"


def _one_line(value: object) -> str:
    """A line break in a user's text would begin a field, or an entry."""
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    return "".join(letter if letter.isprintable() else " " for letter in text)
