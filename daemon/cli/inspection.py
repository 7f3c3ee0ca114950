"""The work of `breathd inspect`."""

import sys
from pathlib import Path

import numpy as np

from ...drivers import ReadOptions, open_trace
from .terminal import print_json, progress, show, table, warn

LABELS_SHOWN = 12


def inspect_file(path: Path, reading: ReadOptions, *, json: bool, name_file: bool) -> None:
    trace = open_trace(path, reading)
    scans, missing, total, first_s, last_s = 0, 0, 0.0, 0.0, 0.0
    with progress(f"reading {path.name}") as done, np.errstate(over="ignore", invalid="ignore"):
        for block in trace.blocks():
            first_s, last_s = first_s if scans else float(block.t_s[0]), float(block.t_s[-1])
            scans, missing = scans + len(block), missing + int(np.isnan(block.values).sum())
            total += float(np.nansum(block.values))
            done(trace.progress)
    warn(trace.warnings)
    labels, duration_s = trace.description.labels, last_s - first_s
    facts = {
        "format": trace.format,
        "stream_kind": trace.description.kind,
        "scans": scans,
        "duration_s": duration_s,
        "scans_per_s": (scans - 1) / duration_s if duration_s else None,
        "total_intensity": total,
        "missing_values": missing,
        "channels": len(labels),
    }
    if json:
        print_json({"kind": "file"} | facts | {"labels": labels} | ({"file": str(path)} if name_file else {}))
        sys.stdout.flush()
        return
    listed = ", ".join(labels[:LABELS_SHOWN]) + (f", ... {labels[-1]}" if len(labels) > LABELS_SHOWN else "")
    rows = [(name, f"{value:.7g}" if isinstance(value, float) else value) for name, value in facts.items()]
    show(table(["file", str(path)], [*rows, ("labels", listed)]))
