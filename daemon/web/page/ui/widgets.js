// The small pieces that every view is made of.

import { h } from "./dom.js";
import { icon } from "./icons.js";

/** A button that is `off` keeps its place in the tab order, so the focus is not lost when the connection is. */
export function button(label, { symbol, look, off = false, onclick, ...props }) {
  const click = (event) => (off ? event.preventDefault() : onclick?.(event));
  return h(
    "button.button",
    { type: "button", class: look, "aria-disabled": off || null, onclick: click, ...props },
    symbol && icon(symbol),
    h("span", label),
  );
}

export function panel(title, { aside, look, key = title } = {}, ...content) {
  return h(
    "section.panel",
    { key, class: look, "aria-label": title },
    h("header", h("h2", title), aside && h(".aside", aside)),
    content,
  );
}

export function empty(symbol, title, ...advice) {
  return h(".empty", icon(symbol), h("p.empty-title", title), advice.length > 0 && h("p", advice));
}

/** A state in words, with the shape and colour of its tone: good, warn, bad, busy or idle. */
export const state = (tone, text, symbol = tone) =>
  h("span.state", { class: `tone-${tone}` }, icon(symbol), h("span", text));

export function originBadge(origin) {
  const label = { simulated: "Simulated", replayed: "Replayed" }[origin];
  return label && h("span.badge", label);
}

export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs
      .filter((pair) => pair && pair[1] != null && pair[1] !== "")
      .map(([name, value]) => h("div", { key: name }, h("dt", name), h("dd", value))),
  );

/** Each column is [heading, cell(row), class]. Rows past `most` are counted and not shown. */
export function table(label, columns, rows, { key, most = 500 } = {}) {
  const used = columns.filter(Boolean);
  const line = (row, i) =>
    h(
      "tr",
      { key: key ? key(row) : i },
      used.map(([, cell, look]) => h("td", { class: look }, cell(row))),
    );
  return h(
    ".scroll",
    { tabindex: 0, role: "group", "aria-label": label },
    h(
      "table",
      h(
        "thead",
        h(
          "tr",
          used.map(([heading, , look]) => h("th", { scope: "col", class: look }, heading)),
        ),
      ),
      h("tbody", rows.slice(0, most).map(line)),
    ),
    rows.length > most &&
      h("p.note", `${rows.length - most} more are not shown. The recording's download has them all.`),
  );
}

export const field = (label, control, hint) =>
  h("label.field", { key: label }, h("span", label), control, hint && h("small", hint));

export const options = (labels, selected) =>
  Object.entries(labels).map(([value, label]) =>
    h("option", { key: value, value, selected: value === selected }, label),
  );
