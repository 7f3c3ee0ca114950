// The form that starts a recording. Subject and role are all that most people need.

import { ask } from "../link/link.js";
import { station } from "../model/station.js";
import { openForm } from "../shell/dialog.js";
import { notify } from "../shell/notice.js";
import { h } from "../ui/dom.js";
import { field } from "../ui/widgets.js";
import { ROLES, isRun } from "../ui/words.js";

const MOST_TEXT = 4000;

const ROLE_HINTS = {
  breath: "A subject breathes, or has given a breath sample.",
  background: "The air of the room, to compare breaths with.",
  blank: "Clean gas or an empty tube, to check the instrument.",
  standard: "Gas with known concentrations, to calibrate with.",
  ladder: "A series of alkanes, to index retention times with.",
};

export const text = (name, more) => h("input", { name, type: "text", maxlength: MOST_TEXT, ...more });

export const tickBox = (name, label, checked = false) =>
  h("label.tick", { key: name }, h("input", { type: "checkbox", name, checked }), h("span", label));

export function askToStart(instrument) {
  const { name, kind } = instrument;
  const capnograph = station.instrument(instrument.status.capnograph);
  const roles =
    kind === "co2"
      ? ["breath", "background"]
      : Object.keys(ROLES).filter((role) => role !== "ladder" || kind === "gcms");

  function content(values) {
    const role = values.get("role") ?? "breath";
    const choice = (each) =>
      h(
        "label",
        { key: each },
        h("input", { type: "radio", name: "role", value: each, checked: each === "breath" }),
        h("span", ROLES[each]),
      );
    return [
      field(
        "Subject",
        text("subject", { autofocus: true, spellcheck: "false" }),
        "A study code, such as P017. It stays on this station.",
      ),
      h("fieldset.choices", h("legend", "What is sampled"), h("div", roles.map(choice)), h("small", ROLE_HINTS[role])),
      role === "standard" && concentrations(instrument, values),
      capnograph &&
        !capnograph.status.started &&
        role === "breath" &&
        tickBox("both", `Record on the capnograph ${capnograph.name} too`, true),
      h(
        "details",
        h("summary", "More options"),
        field("Note", text("note")),
        field("Series", text("series"), "A name for recordings that belong together, such as a study."),
        isRun(kind) && field("Pair", text("pair"), "Give a breath run and its room air run the same text."),
        kind === "ms" &&
          field("Channel that shows the breaths", text("tracer", { placeholder: "Chosen automatically" })),
        kind === "ms" &&
          field("Method of selecting scans", text("method", { placeholder: "As in the station's settings" })),
        kind !== "co2" && role === "breath" && tickBox("background", "Compare with the latest room air recording"),
      ),
    ];
  }

  async function submit(values) {
    const given = (...names) =>
      Object.fromEntries(names.map((each) => [each, values.get(each)?.trim()]).filter(([, value]) => value));
    const shared = given("role", "subject", "note", "series");
    const levels = values.getAll("ppb");
    const ppb = Object.fromEntries(
      values
        .getAll("compound")
        .flatMap((each, i) => (each.trim() && levels[i] ? [[each.trim(), Number(levels[i])]] : [])),
    );
    const background = values.has("background") ? "latest" : undefined;
    await ask("/recordings/start", {
      instrument: name,
      ...shared,
      ...given("pair", "tracer", "method"),
      background,
      ppb,
    });
    if (values.has("both")) {
      const failed = (error) => notify("bad", `${name} is recording, but ${capnograph.name} is not: ${error.message}.`);
      await ask("/recordings/start", { instrument: capnograph.name, ...shared }).catch(failed);
    }
  }

  openForm({
    title: isRun(kind) ? `Name the next run on ${name}` : `Start a recording on ${name}`,
    action: isRun(kind) ? "Name it" : "Start",
    content,
    submit,
  });
}

/** There is always one empty row more than has been filled in. */
function concentrations(instrument, values) {
  const [names, levels] = [values.getAll("compound"), values.getAll("ppb")];
  const rows = names.findLastIndex((name, i) => name || levels[i]) + 2;
  const row = (_, i) =>
    h(
      ".pair-of-fields",
      text("compound", {
        list: "targets",
        "aria-label": `Compound ${i + 1}`,
        placeholder: "Compound",
        required: i === 0 || Boolean(levels[i]),
      }),
      h("input", {
        name: "ppb",
        type: "number",
        min: 0,
        step: "any",
        "aria-label": `Concentration ${i + 1} in ppb`,
        placeholder: "ppb",
        required: i === 0 || Boolean(names[i]),
      }),
    );
  return h(
    "fieldset.levels",
    h("legend", "Known concentrations"),
    Array.from({ length: rows }, row),
    h(
      "datalist",
      { id: "targets" },
      [...instrument.findings.targets.keys()].map((value) => h("option", { value })),
    ),
  );
}
