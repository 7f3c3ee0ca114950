"""The report's last section: all that it takes to make the same report again."""

from collections.abc import Iterator
from typing import Any

import msgspec

from ....processing import Analysis
from ....processing.study.marker_design import MarkerSettings
from ....processing.study.on_breath import OnBreathSearch
from .markup import Markup, Section, element, grid, note

_SCORING = ("sd_multiple", "min_frequency", "max_p_value", "min_fold_change", "min_auc", "auc_fold_change")
_SCORING += ("min_pairs", "signal_to_noise", "signal_to_noise_fold_change")


def settings_section(
    inputs: dict[str, object], analysis: Analysis, markers: MarkerSettings, on_breath: OnBreathSearch
) -> Section:
    defaults = dict(_flat(msgspec.to_builtins(Analysis())))
    changed = {key: value for key, value in _flat(msgspec.to_builtins(analysis)) if value != defaults.get(key)}
    scoring = {name: getattr(on_breath.scoring, name) for name in _SCORING}
    parts = [
        _listed("Input", inputs | {"[analysis]": "as below" if changed else "the defaults"}),
        _listed("Markers", msgspec.structs.asdict(markers)),
        _listed("On the breath", scoring | {"missing": on_breath.missing, "across": on_breath.across or "automatic"}),
    ]
    sources = (
        "The markers follow Yishai Aviram et al. (2022), the three metrics Owlstone Medical's \"Optimized breath "
        'analysis", and the lasso and the rule across participants Rosenthal et al. (2019). Names are putative.'
    )
    others = [_listed("What differs from the defaults of [analysis]", changed)] if changed else []
    return Section("settings", "Settings", [note(sources), grid(parts, 3), *others])


def _listed(title: str, values: dict[str, Any]) -> Markup:
    entries = (part for name, value in values.items() for part in (element("dt", name), element("dd", _text(value))))
    return element("div", element("h3", title), element("dl", *entries))


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _flat(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
