// What has to be read from across the room: the answers in words, and the large numbers.

import { h } from "../ui/dom.js";
import { NOTHING, ago } from "../ui/format.js";
import { icon } from "../ui/icons.js";

/** One question and its answer. A `stale` answer is grey and says so, whatever it was. */
export function answerTile(question, { tone, word, detail }, { stale = false, more } = {}) {
  return h(
    "section.answer",
    { key: question, class: `tone-${stale ? "idle" : tone}`, "aria-label": question },
    icon(stale ? "idle" : tone),
    h("h2", question),
    h("p.word", stale ? "Not live" : word),
    h("p.detail", { title: detail }, stale ? `Was: ${word.toLowerCase()}` : detail),
    more,
  );
}

/** A large number. With an `ageS` it is stale: grey, and labelled with that age. */
export function numeric(label, value, { unit, note, ageS = null, look } = {}) {
  const stale = ageS !== null;
  return h(
    ".numeric",
    {
      key: label,
      class: [look, stale && "stale", value === NOTHING && "none"],
      style: `--digits: ${value === NOTHING ? 2 : String(value).replace(/[.:]/g, "").length}`,
      role: "group",
      "aria-label": label,
    },
    h(".label", label),
    h(".reading", h("span.value", value === NOTHING ? "– –" : value), unit && h("span.unit", unit)),
    stale && Number.isFinite(ageS) ? h(".note.age", icon("busy"), ago(ageS)) : h(".note", note),
  );
}

/** A tick or a cross for each of the latest breaths, newest on the right. */
export function breathStrip(breaths, length) {
  const cell = (breath) =>
    h("li", { key: breath.index, class: breath.quality }, icon(breath.quality === "good" ? "tick" : "close"));
  const waiting = Array.from({ length: length - breaths.length }, () => h("li"));
  return h("ol.strip", { "aria-hidden": true }, waiting, breaths.map(cell));
}

export const progress = (share) =>
  h(".progress", { "aria-hidden": true }, h("div", { style: `width: ${Math.round(100 * share)}%` }));

/** Lies over a picture that has stopped. */
export const staleCover = (ageS) =>
  h("p.cover", icon("busy"), Number.isFinite(ageS) ? `Not live: last data ${ago(ageS)}` : "No data yet");
