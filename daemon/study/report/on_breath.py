"""The report's section on which features come from the breath."""

from collections import Counter

from ....processing.study.on_breath import OnBreathSearch, StudyOnBreath
from ....processing.study.pairs import pair_samples, pairing_cautions
from ....processing.study.table import StudyTable
from ..wording import METRICS, clearest_first, counted, fold, metrics_passed, rosenthal
from . import plots
from .markup import Markup, Section, Tile, element, figure, framed, grid, note, probability, table
from .subset import explained, usable

MOST_LISTED = 15
# Each circle's centre and where its name goes; then the middle of each region, by the circles that it is in.
_CIRCLES = ((155, 125, 120, 22), (245, 125, 280, 22), (200, 200, 200, 312))
_REGIONS = {
    (True, False, False): (115, 110),
    (False, True, False): (285, 110),
    (False, False, True): (200, 252),
    (True, True, False): (200, 92),
    (True, False, True): (146, 186),
    (False, True, True): (254, 186),
    (True, True, True): (200, 155),
}


def on_breath_section(study: StudyTable, search: OnBreathSearch) -> Section:
    key, title = "on-breath", "On the breath"
    if not any(s.role == "background" or s.own_air or (s.role == "blank" and s.pair) for s in study.samples):
        why = "the sheet has no backgrounds; each needs the role 'background', and the same 'pair' as its breath"
        return Section(key, title, why_not=why)
    paired, faults = usable(study, search.check)
    if paired is None or not study.features:
        return Section(key, title, why_not=explained(faults) or "the table has no features")
    cautions = [f"left out: {explained(faults)}"] if faults else []
    scores, rules = search.score(paired), search.scoring
    found, pairs = clearest_first(scores), len(pair_samples(paired.samples)[0])
    method = (
        f"{len(found):,} of {counted(len(scores), 'feature')} are on the breath by at least one metric, over "
        f"{counted(pairs, 'pair')}. {rosenthal(scores)} No metric allows for the number of features."
    )
    metrics = (
        f"SD: at least {rules.min_frequency:.0%} of breaths exceed the backgrounds' mean + {rules.sd_multiple:g} SD. "
        f"t-test: paired p ≤ {rules.max_p_value:g} and a fold change of at least {rules.min_fold_change:g}. "
        f"AUC: at least {rules.min_auc:g}, with a fold change above {rules.auc_fold_change:g}."
    )
    frequencies = [score.frequency for score in scores]
    never = f"Not drawn: {counted(frequencies.count(0), 'feature')} above it in no breath."
    figures = [
        framed("Overlap of the three metrics", _venn(scores), metrics),
        figure(
            "How often a feature is above its background", plots.frequency_plot(frequencies, rules.min_frequency), never
        ),
    ]
    parts = [note(method), grid(figures), *([_leading(found)] if found else [])]
    every = sum(len(metrics_passed(score)) == len(METRICS) for score in found)
    cautions += pairing_cautions(paired.samples)
    return Section(
        key, title, parts, [Tile(f"{len(found):,}", "on the breath", f"{every:,} by all three metrics")], cautions
    )


def _venn(scores: list[StudyOnBreath]) -> Markup:
    regions = Counter(tuple(getattr(score, field) for field in METRICS) for score in scores)
    shapes, totals = [], []
    for at, (name, (x, y, label_x, label_y)) in enumerate(zip(METRICS.values(), _CIRCLES, strict=True)):
        colour = plots.COLOURS[at]
        totals.append(f"{name}: {sum(count for region, count in regions.items() if region[at]):,}")
        shapes.append(element("circle", cx=x, cy=y, r=90, fill=colour, fill_opacity=0.13, stroke=colour))
        shapes.append(element("text", totals[-1], x=label_x, y=label_y, class_="name"))
    for region, (x, y) in _REGIONS.items():
        shapes.append(element("text", f"{regions[region]:,}", x=x, y=y, class_="count" if regions[region] else "none"))
    said = f"{', '.join(totals)}, all three: {regions[True, True, True]:,}"
    return element("svg", *shapes, viewBox="0 0 400 320", class_="venn", role="img", aria_label=said)


def _leading(found: list[StudyOnBreath]) -> Markup:
    shown = found[:MOST_LISTED]
    columns = {
        "Feature": [s.feature for s in shown],
        "Putative name": [s.name or s.artefact for s in shown],
        "Fold change>": [fold(s.fold_change, s.lower_bound) for s in shown],
        "Frequency>": [f"{s.frequency:.0%}" for s in shown],
        "p>": [probability(s.p_value) for s in shown],
        "AUC>": [f"{s.auc:.2f}" for s in shown],
        "Rosenthal>": [s.across and f"{s.units_met} of {s.units}" for s in shown],
        "Metrics": [", ".join(metrics_passed(s)) for s in shown],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    caption = f"The first {len(shown)} of {len(found):,} features" if len(found) > len(shown) else "The features"
    return table(list(columns), zip(*columns.values(), strict=True), f"{caption} on the breath")
