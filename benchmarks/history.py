"""How long the page's history takes on a store that holds a month.

    python benchmarks/history.py [--days N] [--folder DIR] [--ims FILE]

One spectrometer records without a break at 5 scans a second, and each day adds 100 short recordings and 100 GC-IMS
runs without scans. Times are CPU seconds. Filling the store takes minutes, so one in `--folder` is used again.
"""

import argparse
import tempfile
import time
from pathlib import Path

import msgspec
import numpy as np

from breathd.daemon.export import Export
from breathd.daemon.web import heatmap, recordings, waveform
from breathd.drivers import open_trace
from breathd.records import Channel, Description, Scans
from breathd.storage import Store
from breathd.storage.history import History
from breathd.storage.log import Log
from breathd.storage.rows import RecordingRow, StreamRow

MS = Description(kind="ms", channels=tuple(Channel(str(mz), float(mz)) for mz in (21, 59, 69, 100)))
IMS = Description(kind="ims", drift_ms=tuple((np.arange(4500) / 150).tolist()))
BREATH = '{"kind":"%s","id":"x","recording":"%s","tracer":"59","intensity":{"21":1e6,"59":1050.5,"69":310.25}}'


def add_recording(log, name, description, scans=0, duration_s=0.0):
    log.add_stream(StreamRow(name, description.kind), description)
    row = RecordingRow(name, description.kind, "breath", "s", name, "{}", 0, "closed", name, 0.0, 0, 0)
    row.scans, row.duration_s = scans, duration_s
    log.save_recording(row)
    log.add_private(name, {"subject": f"Müller {name}", "note": "fasting since the evening before"})


def fill(folder, days):
    seconds, values = days * 86_400, np.random.default_rng(0).normal(100, 5, (1000, 5, 4)).astype(np.float32)
    with Log(folder) as log, log.transaction():
        log.add_series("s", None)
        add_recording(log, "long", MS, 5 * seconds, seconds - 0.2)
        for n in range(100 * days):
            add_recording(log, f"short{n}", MS)
            add_recording(log, f"run{n}", IMS)
        for second in range(seconds):
            log.add_event("long", 1000 * second, Scans(second + np.arange(5) / 5, values[second % 1000]))
            if second % 4 == 0:
                for kind in ("breath", "target"):
                    log.add_result("ms", "long", kind, second // 4, False, 0, BREATH % (kind, "long"))
        for n in range(100):
            log.add_result("ms", "short0", "breath", n, False, 0, BREATH % ("breath", "short0"))


def add_run(folder, path):
    trace = open_trace(path)
    with Log(folder) as log, log.transaction():
        if log.recording("ims") is None:
            blocks = list(trace.blocks())
            add_recording(log, "ims", trace.description, sum(map(len, blocks)), blocks[-1].t_s[-1] - blocks[0].t_s[0])
            for block in blocks:
                log.add_event("ims", 0, block)


def export(history, folder):
    with Store(folder) as store:
        return list(Export(store, None, "ms", "short0").rows())


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--ims", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.folder or Path(scratch)
        if not (folder / "breathd.sqlite").exists():
            fill(folder, arguments.days)
        find, results, wave = recordings.RecordingsQuery, recordings.ResultsQuery, waveform.WaveformQuery
        readings = {
            "the newest 100 recordings": (recordings.search, find()),
            "a word that none has": (recordings.search, find(q="nobody")),
            "a kind that none has": (recordings.search, find(stream_kind="co2")),
            "the last 100 results of each kind": (recordings.results, "long", results(last=100)),
            "a page of results from the middle": (recordings.results, "long", results(after=20_000 * arguments.days)),
            "a waveform of a minute": (waveform.waveform, "long", wave(start_s=40_000, end_s=40_060)),
            "a waveform of five hours": (waveform.waveform, "long", wave(start_s=40_000, end_s=58_000)),
            "the whole waveform, sampled": (waveform.waveform, "long", wave()),
            "the export of a short recording": (export, folder),
        }
        if arguments.ims:
            add_run(folder, arguments.ims)
            readings["the heat map"] = heatmap.heatmap, "ims", heatmap.HeatmapQuery()
        for name, (reading, *given) in readings.items():
            began = time.process_time()
            with History.beside(folder) as history:
                size = len(msgspec.json.encode(reading(history, *given)))
            print(f"{name:36} {time.process_time() - began:6.3f} s {size / 1000:8.0f} kB")


if __name__ == "__main__":
    main()
