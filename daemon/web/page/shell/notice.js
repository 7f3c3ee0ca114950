// A line at the foot of the screen that says how a command went.

import { h, render } from "../ui/dom.js";
import { sentence } from "../ui/format.js";
import { button, state } from "../ui/widgets.js";

const SHOWN_MS = 12000;

const place = document.getElementById("notice");
let timer = 0;

function hide() {
  if (place.matches(":focus-within, :hover")) timer = setTimeout(hide, 1000);
  else render(place);
}

export function notify(tone, text, more) {
  clearTimeout(timer);
  timer = setTimeout(hide, SHOWN_MS);
  render(
    place,
    h(
      ".notice",
      state(tone, text),
      more,
      button("Dismiss", { symbol: "close", look: "quiet bare", onclick: () => render(place) }),
    ),
  );
}

export const notifyFailure = (error) => notify("bad", `That did not work. ${sentence(error.message)}.`);

addEventListener("hashchange", () => render(place));
