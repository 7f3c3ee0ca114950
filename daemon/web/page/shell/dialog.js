// A form over the page, which stays open and says why if the daemon refuses it.

import { h, render } from "../ui/dom.js";
import { sentence } from "../ui/format.js";
import { button, state } from "../ui/widgets.js";

const dialog = document.getElementById("dialog");
let opened = 0;

/** `content(values)` gives its fields, from the FormData so far. `submit(values)` carries it out. */
export function openForm({ title, action, look = "primary", content, submit }) {
  const key = ++opened;
  let [error, busy] = [null, false];
  const values = () => new FormData(dialog.querySelector(`form[data-key="${key}"]`) ?? undefined);

  async function onsubmit(event) {
    event.preventDefault();
    if (busy) return;
    [error, busy] = [null, true];
    draw();
    try {
      await submit(new FormData(event.target, event.submitter));
      if (key === opened) dialog.close();
    } catch (failure) {
      error = `${sentence(failure.message)}.`;
    }
    busy = false;
    if (key === opened) draw();
  }

  function draw() {
    render(
      dialog,
      h(
        "form",
        { key, "data-key": key, autocomplete: "off", onsubmit, oninput: draw },
        h("h2", { id: "dialog-title" }, title),
        content(values()),
        h("p.refusal", { role: "alert" }, error && state("bad", error)),
        h(
          ".actions",
          button("Cancel", { onclick: () => dialog.close() }),
          button(action, { type: "submit", look, off: busy }),
        ),
      ),
    );
  }

  draw();
  dialog.showModal();
}
