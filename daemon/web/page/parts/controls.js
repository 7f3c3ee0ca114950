// Who is being recorded, and the buttons that start, stop and mark.

import { ask, link } from "../link/link.js";
import { describedRecording } from "../model/recordings.js";
import { station } from "../model/station.js";
import { sampled } from "../model/verdicts.js";
import { openForm } from "../shell/dialog.js";
import { notify } from "../shell/notice.js";
import { hrefOf } from "../shell/routes.js";
import { h } from "../ui/dom.js";
import { stopwatch } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { button, field, state } from "../ui/widgets.js";
import { ROLES, isRun, subjectOf } from "../ui/words.js";
import { askToStart, text, tickBox } from "./start-form.js";

const USUAL_MARKS = ["Dose given", "Cough", "Talking", "Mouthpiece off"];

/** What an operator started and has not stopped. A GC run ends by itself. */
const inForce = ({ status, kind }) =>
  status.started && !(isRun(kind) && status.started.state === "closed") ? status.started : null;

const isOpen = ({ status }) => status.recording?.state === "open";

function nameOf(id) {
  const { value } = describedRecording(id);
  return value ? subjectOf(value) : "…";
}

export function recordingLabel(instrument) {
  const { recording } = instrument.status;
  const started = inForce(instrument);
  const line = (look, doing, { id, role }, length) =>
    h(
      "p.recording",
      { class: link.online && look },
      icon("record"),
      h("span", doing),
      h("strong", nameOf(id)),
      h("span.muted", ROLES[role]),
      length && h("span.length", length),
    );
  if (started && started.id !== recording?.id && started.state === "waiting")
    return line("", isRun(instrument.kind) ? "Next run" : "Starting", started);
  if (isOpen(instrument) && instrument.kind === "gcms") return line("", "Analysing", recording);
  if (isOpen(instrument) && recording.named)
    return line("on", link.online ? "Recording" : "Was recording", recording, stopwatch(recording.duration_s));
  if (isRun(instrument.kind) && recording) return line("", isOpen(instrument) ? "This run" : "Last run", recording);
  return h(
    "p.recording.muted",
    isRun(instrument.kind) ? "No run yet" : `No subject ${link.online ? "is" : "was"} being recorded`,
  );
}

export function controls(instrument) {
  const started = inForce(instrument);
  const run = isRun(instrument.kind);
  const off = !link.online;
  const replaying =
    !run &&
    !started &&
    instrument.status.origin === "replayed" &&
    isOpen(instrument) &&
    instrument.status.recording.named;
  const capnograph = station.instrument(instrument.status.capnograph);
  const paired = capnograph &&
    inForce(capnograph) && { name: capnograph.name, subject: nameOf(inForce(capnograph).id) };
  const main =
    started && (!run || started.state === "waiting")
      ? button(run ? "Forget the name" : "Stop recording", {
          key: "main",
          symbol: "stop",
          look: "strong",
          off,
          onclick: () => askToStop(instrument, started, paired),
        })
      : button(run ? "Name the next run" : "Start recording", {
          key: "main",
          symbol: "record",
          look: "primary",
          off: off || replaying,
          onclick: () => askToStart(instrument),
        });
  const markable = isOpen(instrument) || started;
  return h(
    ".controls",
    instrument.kind !== "gcms" &&
      button("Mark event", {
        key: "mark",
        symbol: "flag",
        off: off || !markable,
        onclick: () => askToMark(instrument),
      }),
    main,
  );
}

function askToStop(instrument, started, paired) {
  const { name, kind } = instrument;
  const subject = nameOf(started.id);
  const content = () => [
    h(
      "p",
      isRun(kind) ? "The next run will not be filed under " : "This ends the recording of ",
      h("strong", subject),
      ".",
    ),
    kind === "ms" && sampled(instrument).tone === "busy" && h("p", state("warn", "Not enough has been sampled yet.")),
    paired &&
      tickBox("both", `Stop the recording of ${paired.subject} on ${paired.name} too`, paired.subject === subject),
  ];
  async function submit(values) {
    // Another screen may have started someone else while this question was open.
    if (inForce(instrument)?.id !== started.id) throw new Error("that recording has ended already");
    const stopped = await ask("/recordings/stop", { instrument: name });
    if (values.has("both")) await ask("/recordings/stop", { instrument: paired.name });
    if (stopped.scans)
      notify(
        "good",
        `Saved: ${subjectOf(stopped)}`,
        h("a.button", { href: hrefOf("recording", stopped.recording) }, "Review"),
      );
  }
  openForm({
    title: isRun(kind) ? "Forget the next run's name?" : "Stop recording?",
    action: isRun(kind) ? "Forget" : "Stop",
    look: "strong",
    content,
    submit,
  });
}

function askToMark(instrument) {
  const usual = (note) =>
    button(note, {
      onclick({ target }) {
        const form = target.closest("form");
        form.elements.note.value = note;
        form.requestSubmit();
      },
    });
  openForm({
    title: "Mark an event",
    action: "Mark now",
    content: () => [field("What happened", text("note", { autofocus: true })), h(".usual", USUAL_MARKS.map(usual))],
    async submit(values) {
      const mark = await ask("/recordings/mark", { instrument: instrument.name, note: values.get("note").trim() });
      notify("good", `Marked at ${stopwatch(mark.t_s ?? 0)}${mark.note && `: ${mark.note}`}`);
    },
  });
}
