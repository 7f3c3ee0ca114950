// Finds a recording, and picks two to compare.

import { fetched } from "../link/fetched.js";
import { ask, link, nowS } from "../link/link.js";
import { withQuery } from "../link/results.js";
import { station } from "../model/station.js";
import { hrefOf } from "../shell/routes.js";
import { h } from "../ui/dom.js";
import { NOTHING, count, dateAndTime, sentence, stopwatch } from "../ui/format.js";
import { redraw } from "../ui/redraw.js";
import { button, empty, field, options, originBadge, state, table } from "../ui/widgets.js";
import { ROLES, isRun, subjectOf } from "../ui/words.js";

const PAGE = 25;
const HOLD_S = 2;

// These outlast a visit to a recording, so that the back button returns to the same list.
let search = {};
let pages = []; // for each page after the first, the recording that it begins before
let chosen = []; // at most two rows
let changesSeen = 0;
let handledS = -Infinity; // when a pointer or a key last moved in the list

const handled = () => (handledS = nowS());

/** Ticks a recording, as a review's "Compare" does. */
export function choose(row) {
  chosen = [row];
}

function midnight(day, daysOn) {
  if (!day) return null;
  const date = new Date(`${day}T00:00`);
  date.setDate(date.getDate() + daysOn);
  return date.getTime() > 0 ? date.getTime() : null; // a year that is half typed is before 1970
}

export function history() {
  const { q, instrument, role, from, to, named } = search;
  const fields = {
    q: q?.trim(),
    instrument,
    role,
    named,
    since_ms: midnight(from, 0),
    until_ms: midnight(to, 1),
    before: pages.at(-1),
    last: PAGE + 1,
  };
  const path = withQuery("/recordings", fields);
  // New rows wait while someone is about to pick one, or the list would move under their hand.
  if (nowS() - handledS > HOLD_S) changesSeen = station.recordingChanges;
  const { value, error } = fetched("history", () => ask(path), `${path} ${changesSeen}`);
  const rows = value?.toReversed().slice(0, PAGE);
  return [
    h(".heading", h(".title", h("h1", "History")), comparison()),
    searchForm(),
    rows &&
      !link.online &&
      h("p.banner", state("idle", "This list is as it was last heard. A search needs a connection to the station.")),
    h(
      "section.panel.results",
      { "aria-label": "Recordings", onpointermove: handled, onpointerdown: handled, onkeyup: handled },
      h(
        "p.unseen",
        { role: "status" },
        rows && Object.values(search).some(Boolean) && `${count(rows.length, "recording")} shown`,
      ),
      error && link.online && empty("warn", "The search failed", `${sentence(error.message)}.`),
      !rows && !error && empty("search", link.online ? "Searching" : "The history needs a connection to the station"),
      rows?.length === 0 &&
        (Object.values(search).some(Boolean)
          ? empty("search", "No recording matches", "Try fewer words or a wider range of dates.")
          : empty("wave", "No recordings yet", "Everything that an instrument measures is kept here.")),
      rows?.length > 0 && table("Recordings", COLUMNS, rows, { key: (row) => row.recording }),
      (pages.length > 0 || value?.length > PAGE) &&
        h(
          ".pager",
          button("Newer", {
            symbol: "back",
            off: !pages.length || !link.online,
            onclick: () => turn(pages.slice(0, -1)),
          }),
          h("span.muted", `Page ${pages.length + 1}`),
          button("Older", {
            look: "onward",
            symbol: "next",
            off: !(value?.length > PAGE) || !link.online,
            onclick: () => turn([...new Set([...pages, rows.at(-1).recording])]),
          }),
        ),
    ),
  ];
}

function turn(to) {
  pages = to;
  redraw();
}

function searchForm() {
  const names = Object.fromEntries(station.instruments.map(({ name }) => [name, name]));
  const oninput = ({ currentTarget }) => {
    search = Object.fromEntries(new FormData(currentTarget));
    turn([]);
  };
  return h(
    "form.search",
    { role: "search", autocomplete: "off", oninput, onsubmit: (event) => event.preventDefault() },
    field(
      "Search",
      h("input", {
        type: "search",
        name: "q",
        value: search.q,
        maxlength: 200,
        placeholder: "Subject, note, series or file",
      }),
    ),
    field(
      "Instrument",
      h("select", { name: "instrument" }, h("option", { value: "" }, "All"), options(names, search.instrument)),
    ),
    field("Sample", h("select", { name: "role" }, options({ "": "All", ...ROLES }, search.role))),
    field("From", h("input", { type: "date", name: "from", value: search.from, max: "9999-12-31" })),
    field("To", h("input", { type: "date", name: "to", value: search.to, max: "9999-12-31" })),
    h(
      "label.tick",
      h("input", { type: "checkbox", name: "named", value: "true", checked: Boolean(search.named) }),
      h("span", "Hide unnamed"),
    ),
  );
}

function comparison() {
  const [first, second] = chosen;
  const alike = second && first.stream_kind === second.stream_kind;
  const hint = !first
    ? "Tick two recordings to compare them"
    : !second
      ? `Tick another to compare with ${subjectOf(first)}`
      : alike
        ? `${subjectOf(first)} and ${subjectOf(second)}`
        : "These are from different kinds of instrument";
  const clear = () => {
    chosen = [];
    document.querySelectorAll(".results input").forEach((box) => (box.checked = false));
    redraw();
  };
  return h(
    ".controls",
    h("span.muted", { role: "status" }, hint),
    first && button("Clear", { key: "clear", onclick: clear }),
    button("Compare", {
      key: "compare",
      symbol: "compare",
      look: "primary",
      off: !alike,
      onclick: () => (location.hash = hrefOf("compare", first.recording, second.recording)),
    }),
  );
}

function tick(row) {
  const checked = chosen.some((each) => each.recording === row.recording);
  const full = !checked && chosen.length === 2;
  const onclick = (event) => {
    if (full) return event.preventDefault();
    chosen = checked ? chosen.filter((each) => each.recording !== row.recording) : [...chosen, row];
    redraw();
  };
  return h(
    "label.tick",
    h("input", {
      type: "checkbox",
      checked,
      "aria-disabled": full,
      "aria-label": `Compare ${subjectOf(row)}, ${dateAndTime(row.time_ms)}`,
      onclick,
    }),
  );
}

function found(row) {
  if (!row.stream_kind) return NOTHING;
  return isRun(row.stream_kind)
    ? count(row.peaks, row.stream_kind === "ims" ? "peak" : "compound")
    : count(row.breaths, "breath");
}

function standing(row) {
  if (row.error) return state("bad", "Failed");
  if (row.state !== "closed") return state("busy", row.state === "open" ? "In progress" : "Waiting");
  if (!row.scans && !row.peaks) return state("idle", "Empty");
  return row.quality === "poor"
    ? state("warn", "Poor run")
    : row.gaps
      ? state("warn", count(row.gaps, "gap"))
      : state("good", "Complete");
}

const COLUMNS = [
  [h("span.unseen", "Compare"), tick, "ticked"],
  [
    "Subject",
    (row) => [
      h("a", { href: hrefOf("recording", row.recording), class: !row.subject && "unnamed" }, subjectOf(row)),
      row.note && h("small", row.note),
    ],
    "wide",
  ],
  ["Sample", (row) => ROLES[row.role]],
  ["Instrument", (row) => [row.instrument, " ", originBadge(row.origin)], "folding"],
  ["Began", (row) => dateAndTime(row.time_ms), "folding"],
  ["Length", (row) => stopwatch(row.duration_s), "number optional"],
  ["Found", found, "optional"],
  ["State", standing],
];
