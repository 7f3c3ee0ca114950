// Trends from breath to breath: each tracked compound over the room air, and a capnograph's numbers.

import { breathTrend, targetTrend } from "../draw/figures.js";
import { plot } from "../draw/plot.js";
import { goodOf, mean, ratio } from "../model/findings.js";
import { h } from "../ui/dom.js";
import { ago, amount, fixed, times } from "../ui/format.js";
import { empty, panel, state } from "../ui/widgets.js";

/** A target's level and background over its good breaths. */
export function averaged(points) {
  const good = goodOf(points);
  return {
    ...points.at(-1),
    value: mean(good.map((each) => each.value)),
    background: mean(good.map((each) => each.background)),
  };
}

/** A tile shows the last breath, whose age is `oldS` if it is not current. In a `review` it shows the mean. */
export function targetsPanel(findings, { review = false, oldS = null, expected = true } = {}) {
  const tile = ([name, points]) => {
    const { value, background, unit, putative, rse_percent, below_detection_limit } = review
      ? averaged(points)
      : points.at(-1);
    const over = ratio(value, background);
    const colour = oldS === null ? "wave-ms" : "stale";
    const precision = rse_percent == null ? "" : ` ±${fixed(rse_percent, 1)}%`;
    const steadiness = findings.enough.has(name)
      ? state("good", `Steady${precision}`)
      : state("busy", review ? "Not enough" : `Not yet${precision}`);
    return h(
      "li.target",
      { key: name, class: oldS !== null && "stale" },
      h("h3", { title: putative ? `${name}: putative, named by its mass alone` : name }, name),
      h(".reading", h("span.value", amount(value)), h("span.unit", unit)),
      h(
        "p.note",
        !review && below_detection_limit
          ? "Below the detection limit"
          : over === null
            ? "No room air to compare"
            : `${times(over)} room air`,
      ),
      plot(
        `Trend of ${name} against room air`,
        `${points.at(-1).id} ${points.length} ${colour}`,
        () => targetTrend(points, colour),
        { still: true },
      ),
      oldS === null ? steadiness : state("idle", ago(oldS)),
    );
  };
  const legend = h(
    ".legend",
    h("span.key-line", review ? "Each breath" : "Breath"),
    h("span.key-dots", "Room air"),
    h("span", "Names are putative"),
  );
  return panel(
    review ? "Target compounds, mean of the good breaths" : "Target compounds",
    { aside: legend, look: "targets" },
    findings.targets.size
      ? h("ul.tiles", [...findings.targets].map(tile))
      : empty(
          "wave",
          "No levels yet",
          expected
            ? "Each tracked compound appears here with the first breath."
            : "Levels are shown in a breath recording.",
        ),
  );
}

/** End-tidal CO2 and rate, breath by breath. */
export function co2Trends({ breaths }, stale = false) {
  const last = breaths.at(-1);
  const trend = (title, field, colour) =>
    h(
      "figure",
      h("figcaption", title),
      plot(
        `Trend of ${title}`,
        `${last.id} ${breaths.length} ${stale}`,
        () => breathTrend(breaths, field, stale ? "stale" : colour),
        { still: true },
      ),
    );
  return panel(
    "Trends",
    { look: stale ? "trends stale" : "trends" },
    last
      ? h(
          ".figures",
          trend(`End-tidal CO₂ ${last.co2_unit ? `(${last.co2_unit})` : ""}`, "end_tidal_co2", "wave-co2"),
          trend("Breathing rate (/min)", "rate_per_min", "text"),
        )
      : empty("wave", "No trend yet", "It begins with the first breath."),
  );
}
