"""The live views of a stream whose scans cannot be stored just now."""

import dataclasses
import logging

import numpy as np

from ..processing.pipeline import Pipeline
from ..records import Scans, Tick
from ..storage.rows import RecordingRow
from .journal import Journal

log = logging.getLogger(__name__)


class Preview:
    """It has a pipeline and a row of its own, so it can change no result. Without a pipeline it shows nothing."""

    def __init__(self, journal: Journal, row: RecordingRow, pipeline: Pipeline | None, last_s: float | None) -> None:
        self._journal, self._row, self._pipeline, self.last_s = journal, dataclasses.replace(row), pipeline, last_s

    def show(self, scans: Scans, now_ms: float) -> None:
        row = self._row
        if self.last_s is not None:
            scans = scans[int(np.searchsorted(scans.t_s, self.last_s, "right")) :]
        if self._pipeline is None or not len(scans):
            return
        self.last_s = float(scans.t_s[-1])
        row.origin_s = float(scans.t_s[0]) if row.origin_s is None else row.origin_s
        row.duration_s, row.end_ms = self.last_s - row.origin_s, now_ms
        try:
            results = self._pipeline.feed(scans)
            self._pipeline.feed(Tick(self.last_s))  # or a gated one would hold every scan for its capnograph
        except Exception:
            log.exception("the waveform of %s stops until its scans can be stored", row.instrument)
            self._pipeline = None
            return
        self._journal.publish(row, [result for result in results if not result.stored], late=False)
