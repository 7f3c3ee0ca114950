"""A study's table, with a row a sample and a column a feature, whatever kind of sample it was made from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, TextIO

from ...processing.study.table import StudyTable
from ...records.streams import Array, Mask
from ...storage.export import write_csv
from .samples import STANDARD, Sample, Study, unescaped

_BOX = ("retention_start_s", "retention_end_s", "rip_relative_start", "rip_relative_end")
_DESCRIBED = ("retention_s", "rip_relative", "retention_index", "name", "artefact", "internal_standard", "unit")


@dataclass(eq=False)
class FeatureTable:
    """A `StudyTable` with its sheet, so that it can be written as one."""

    study: Study
    table: StudyTable
    rip_heights: dict[str, float] = field(default_factory=dict)  # of GC-IMS runs, by the sample's name

    @property
    def samples(self) -> list[Sample]:
        """Those that are in the table, in the sheet's order."""
        names = {sample.name for sample in self.table.samples}
        return [sample for sample in self.study.samples if sample.name in names]

    @property
    def labels(self) -> list[str]:
        return [feature.label for feature in self.table.features]

    @property
    def values(self) -> Array:
        return self.table.values

    @property
    def detected(self) -> Mask:
        return self.table.detected

    def write(self, out: TextIO) -> None:
        """As a study sheet. Its features are the columns after the last standard one, so that one goes last."""
        study = self.study
        headings = list(study.descriptive)
        if headings[-1] not in study.standard.values():
            last = [heading for heading in headings if heading in study.standard.values()][-1]
            if last == study.standard["sample"]:
                headings += [] if "role" in study.standard else ["role"]
                last = study.standard.get("role", "role")
            headings = [*(heading for heading in headings if heading != last), last]

        def row(sample: Sample, values: dict[str, float]) -> dict[str, Any]:
            own = {unescaped(heading): study.text(sample.row, heading) for heading in study.descriptive}
            return {"role": sample.role} | own | values

        write_csv(map(row, self.samples, self._rows()), [*map(unescaped, headings), *self.labels], out)

    def objects(self) -> Iterator[dict[str, Any]]:
        """For `--json`."""
        study = self.study
        others = [heading for heading in study.descriptive if heading not in study.standard.values()]
        for sample, values in zip(self.samples, self._rows(), strict=True):
            standard = {name: study.text(sample.row, study.standard.get(name)) or None for name in STANDARD}
            info = {unescaped(heading): study.text(sample.row, heading) for heading in others}
            yield {"kind": "sample", **standard, "role": sample.role, "info": info, "values": values}

    def features(self) -> list[dict[str, Any]]:
        """For `--features`. All have the same keys: those that any of them has a value for."""
        listed = [
            {
                "feature": each.label,
                **{field: getattr(each, field) or None for field in _DESCRIBED},
                **dict(zip(_BOX, each.box or [None] * len(_BOX), strict=True)),
                "detected": count,
                "spectrum": " ".join(f"{m:.10g}:{1000 * i:.0f}" for m, i in zip(each.mz, each.intensity, strict=True)),
            }
            for each, count in zip(self.table.features, self.detected.sum(axis=0).tolist(), strict=True)
        ]
        known = {key for each in listed for key, value in each.items() if value not in (None, "")}
        return [{key: value for key, value in each.items() if key in known} for each in listed]

    def _rows(self) -> Iterator[dict[str, float]]:
        labels = self.labels
        for row in self.values:
            yield {label: value for label, value in zip(labels, row.tolist(), strict=True) if not math.isnan(value)}
