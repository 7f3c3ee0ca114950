"""The picture of `study confirm --plot`: each compound's main ions in its strongest samples, against its entry."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...processing.study.identity.confirm import Confirmation, Overlay
from ...records import InputError
from .identity_views import why
from .terminal import printable, warn

MOST_COMPOUNDS = 40  # past this a picture is too large for the programs that show it


def draw(found: Sequence[Confirmation], path: Path) -> None:
    if not (found := [each for each in found if each.overlays]):
        raise InputError(f"{path}: not drawn, since no compound has a peak in a raw run")
    if len(found) > MOST_COMPOUNDS:
        warn([f"{path}: only the first {MOST_COMPOUNDS} compounds are drawn; choose others with --compound"])
        found = found[:MOST_COMPOUNDS]
    columns = 1 + max(len(each.overlays) for each in found)
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(figsize=(3.4 * columns, 2.9 * len(found)), layout="constrained")
        for place, (verdict, overlays) in zip(figure.subfigures(len(found), squeeze=False)[:, 0], found, strict=True):
            outcome = "confirmed" if verdict.confirmed else f"not confirmed: {why(verdict.checks)}"
            place.suptitle(printable(f"{verdict.name}, {outcome}")[:170], x=0.005, ha="left", fontweight="bold")
            first, *others = place.subplots(1, columns, sharey=True)
            _entry(first, overlays[0])
            for axes, overlay in zip(others, overlays, strict=False):
                _sample(axes, overlay)
            for axes in others[len(overlays) :]:
                axes.set_visible(False)
        try:
            figure.savefig(path, dpi=110)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None


def _entry(axes: Axes, overlay: Overlay) -> None:
    order = np.argsort(-overlay.ions.intensity, kind="stable")
    places = range(len(order))
    axes.bar(places, overlay.ions.intensity[order], color=[f"C{place}" for place in places])
    axes.set_xticks(places, [f"{mz:g}" for mz in overlay.ions.mz[order]], rotation=90)
    axes.set(title="the entry", xlabel="m/z", ylabel="share of the base peak")
    axes.spines[["top", "right"]].set_visible(False)


def _sample(axes: Axes, overlay: Overlay) -> None:
    """A mark at the right shows where each ion's apex should be."""
    order, traces = np.argsort(-overlay.ions.intensity, kind="stable"), overlay.traces
    counts, times_s = traces.counts - traces.counts.min(axis=0), overlay.retention_s + traces.offset_s
    counts /= counts[:, order[0]].max() or counts.max() or 1
    for place, ion in enumerate(order):
        axes.plot(times_s, counts[:, ion], color=f"C{place}", linewidth=1.1)
        axes.plot(times_s[-1], overlay.ions.intensity[ion], "<", color=f"C{place}", markersize=4)
    axes.set(title=printable(overlay.sample)[:40], xlabel="retention time (s)")
    axes.spines[["top", "right"]].set_visible(False)
