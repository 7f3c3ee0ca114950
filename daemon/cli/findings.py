"""What was found in one trace, kept for the tables and the plot that people read."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

from msgspec.structs import replace

from ...drivers.formats import TraceFile
from ...records import Apnoea, Breath, EnoughSampled, Gap, OnBreath, Reliability, Result, Target, Trace
from .terminal import counted, duration, table

if TYPE_CHECKING:
    from rich.console import RenderableType

CHANNELS_SHOWN = 20


class TraceFindings:
    def __init__(self, path: Path, trace: TraceFile) -> None:
        self.path, self.trace, self.kind = path, trace, trace.description.kind
        self.breaths: list[Breath] = []
        self.gaps: list[Gap] = []
        self.apnoeas: list[Apnoea] = []  # as they ended
        self._last_trace: Trace | None = None
        self._targets: dict[str, dict[int, float]] = {}  # by heading, then by breath
        self._scores: list[OnBreath] = []
        self._enough: list[EnoughSampled] = []
        self._reliability: Reliability | None = None

    def add(self, result: Result) -> None:
        match result:
            case Trace():
                self._last_trace = result
            case Breath():
                self.breaths.append(replace(result, intensity={}, breath_sum=None, air_sum=None, points=None))
            case Apnoea(state="ended"):
                self.apnoeas.append(result)
            case Gap():
                self.gaps.append(result)
            case Target():
                heading = f"{result.name}{'*' if result.putative else ''}"
                self._targets.setdefault(heading, {})[result.index] = result.value
            case OnBreath(final=True):
                self._scores.append(result)
            case EnoughSampled():
                self._enough.append(result)
            case Reliability():
                self._reliability = result

    @property
    def tracer(self) -> str:
        """The channel that most breaths were found on, or with none the one that was being watched."""
        counts = Counter(breath.tracer for breath in self.breaths if breath.gating != "co2")
        watched = self._last_trace.channel if self._last_trace else self.trace.description.labels[0]
        return counts.most_common(1)[0][0] if counts else watched

    @property
    def headline(self) -> str:
        count, poor = len(self.breaths), sum(breath.quality == "poor" for breath in self.breaths)
        rates = [breath.rate_per_min for breath in self.breaths if breath.rate_per_min is not None]
        parts = [counted(count, "breath")]
        parts[0] += f" in {duration(self._last_trace.t_s)}" if self._last_trace else ""
        parts += [f"{poor} of them poor"] if poor else []
        parts += [f"median rate {median(rates):.1f} a minute"] if rates else []
        parts += [counted(len(self.apnoeas), "apnoea")] if self.apnoeas else []
        parts += [counted(len(self.gaps), "gap")] if self.gaps else []
        return f"{self.path.name}: {', '.join(parts)}"

    def report(self) -> list[RenderableType]:
        parts: list[RenderableType] = []
        if self.breaths:
            parts += [self._breath_table(), ""]
            if any(heading.endswith("*") for heading in self._targets):
                parts[-1:] = ["* putative: named from its mass alone, and in the file's own unit", ""]
            parts += self._score_table()
        parts += self._gating()
        parts += [f"Apnoea from {each.start_s:.1f} s to {each.t_s:.1f} s" for each in self.apnoeas]
        parts += [f"Gap from {gap.start_s:.1f} s to {gap.end_s:.1f} s: {gap.reason}" for gap in self.gaps]
        parts += [
            f"Enough {each.name} after {each.breaths} good breaths ({each.t_s:.0f} s): "
            f"the standard error of its mean was {each.rse_percent:.1f}%"
            for each in self._enough
        ]
        if self._reliability and self._reliability.median_rsd_percent is not None:
            markers, rsd_percent = self._reliability.markers, self._reliability.median_rsd_percent
            parts.append(
                f"Reliability: median RSD {rsd_percent:.1f}% over {markers} channels that meet Rosenthal's criterion"
            )
        gated = any(breath.gating == "co2" for breath in self.breaths)
        return [*parts, self.headline + (f", found on {self.tracer}" if self.breaths and not gated else "")]

    def _gating(self) -> list[str]:
        delays_s = [breath.delay_s for breath in self.breaths if breath.gating == "co2" and breath.delay_s is not None]
        reasons = Counter(breath.gating_reason for breath in self.breaths if breath.gating == "tracer")
        lines = [f"{counted(count, 'breath')} not gated by CO2: {reason}" for reason, count in reasons.items()]
        if delays_s:
            lines.insert(0, f"{counted(len(delays_s), 'breath')} gated by CO2, at a delay of {median(delays_s):.2f} s")
        return lines

    def _co2_columns(self) -> dict[str, str]:
        """Each heading with its field."""
        unit = next((breath.co2_unit for breath in self.breaths if breath.end_tidal_co2 is not None), None)
        if unit is None:
            return {}
        columns = {f"end-tidal {unit or 'CO2'}>": "end_tidal_co2"}
        if self.kind == "co2":
            columns |= {"inspired>": "inspired_co2", "in s>": "inspiration_s", "out s>": "expiration_s"}
        return columns

    def _breath_table(self) -> RenderableType:
        co2 = self._co2_columns()
        headings = ["breath>", "start s>", "end s>", "per min>", "quality", *co2]
        headings += [f"{name}>" for name in self._targets]
        rows = (
            [
                *(breath.index, f"{breath.start_s:.2f}", f"{breath.end_s:.2f}"),
                breath.rate_per_min and f"{breath.rate_per_min:.1f}",
                f"poor: {breath.reason.replace('_', ' ')}" if breath.reason else breath.quality,
                *(getattr(breath, field) for field in co2.values()),
                *(values.get(breath.index) for values in self._targets.values()),
            ]
            for breath in self.breaths
        )
        return table(headings, rows)

    def _score_table(self) -> list[RenderableType]:
        found = sorted((s for s in self._scores if s.on_breath), key=lambda s: (not s.confirmed, -s.fold_change))
        if not found and len(self.breaths) == 1:
            return self._single_breath_table()
        if not found:
            return ["No channel is on the breath by any metric.", ""] if self._scores else []
        rows = (
            [
                s.feature,
                s.n,
                f"{'>=' if s.lower_bound else ''}{s.fold_change:.3g}",
                s.frequency,
                s.p_value,
                s.auc,
                s.confirmed,
            ]
            for s in found[:CHANNELS_SHOWN]
        )
        confirmed = sum(bool(score.confirmed) for score in found)
        summary = f"{len(found)} of {len(self._scores)} channels are on the breath, {confirmed} of them confirmed"
        summary += (
            f"; these are the first {CHANNELS_SHOWN}, and --json gives all" if len(found) > CHANNELS_SHOWN else ""
        )
        notes = [summary]
        if found[0].lower_bound:
            notes.append("The signal did not return to room air between breaths, so each fold change is a lower bound")
        return [table(["channel", "n>", "fold>", "frequency>", "p>", "AUC>", "confirmed"], rows), *notes, ""]

    def _single_breath_table(self) -> list[RenderableType]:
        found = sorted((s for s in self._scores if s.by_signal_to_noise), key=lambda s: -s.fold_change)
        rows = ([s.feature, s.fold_change, s.signal_to_noise] for s in found[:CHANNELS_SHOWN])
        note = (
            f"{len(found)} of {len(self._scores)} channels meet Rosenthal's criterion, the only one for a single breath"
        )
        return [table(["channel", "fold>", "signal to noise>"], rows), note, ""] if found else []
