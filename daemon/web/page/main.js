// Draws the view that the address names, whenever there is news and five times a second besides.

import { forgetUnused } from "./link/fetched.js";
import { listen } from "./link/link.js";
import { station, takeMessages } from "./model/station.js";
import { alarmBar, audible, headline } from "./shell/alarm-bar.js";
import { header } from "./shell/header.js";
import { route } from "./shell/routes.js";
import { soundAlarm } from "./shell/sound.js";
import { h, render } from "./ui/dom.js";
import { onRedraw, redraw } from "./ui/redraw.js";
import { empty } from "./ui/widgets.js";
import { compare } from "./views/compare.js";
import { history } from "./views/history.js";
import { monitor } from "./views/monitor.js";
import { overview } from "./views/overview.js";
import { review } from "./views/review.js";
import { ward } from "./views/ward.js";

const VIEWS = new Map(Object.entries({ instrument: monitor, history, recording: review, compare, ward }));

const [top, main] = ["top", "view"].map((id) => document.getElementById(id));

function view() {
  const [name, ...rest] = route();
  if (!station.status) return empty("wave", "Connecting to the station");
  try {
    return (VIEWS.get(name) ?? overview)(...rest);
  } catch (error) {
    // Leaving the last picture in place would show old numbers as live.
    reportError(error);
    return empty(
      "warn",
      "This view cannot be shown",
      "Alarms and recording carry on. Try another view, or reload the page.",
    );
  }
}

onRedraw(() => {
  soundAlarm(audible());
  render(top, header(), alarmBar());
  render(main, h(".view", { key: location.hash }, view()));
  const title = [headline(), main.querySelector("h1")?.textContent, "breathd"].filter(Boolean).join(" · ");
  if (title !== document.title) document.title = title;
});

addEventListener("hashchange", () => {
  if (!document.activeElement?.closest("nav")) main.focus({ preventScroll: true });
  scrollTo(0, 0);
  redraw();
});

listen({
  onMessages: takeMessages,
  onTick() {
    forgetUnused();
    redraw();
  },
});
redraw();
