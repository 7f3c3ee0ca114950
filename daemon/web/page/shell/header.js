// The station's name, the way to each view, and the switches.

import { ask, link } from "../link/link.js";
import { station } from "../model/station.js";
import { working } from "../model/verdicts.js";
import { h } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { switchTheme, theme } from "../ui/theme.js";
import { button } from "../ui/widgets.js";
import { unheeded } from "./alarm-bar.js";
import { openForm } from "./dialog.js";
import { hrefOf, route } from "./routes.js";
import { soundState, switchSound } from "./sound.js";

const LOGO = document.querySelector("link[rel=icon]").href;
const SOUND_LABELS = { on: "Sound on", off: "Sound off", blocked: "Press for sound" };

const askToSignOut = () =>
  openForm({
    title: "Sign out",
    action: "Sign out",
    content: () => h("p", "This screen will show and sound no alarms until the token is given again. Recording goes on."),
    submit: () => ask("/session/end", {}).then(() => location.reload()),
  });

export function header() {
  const [view, name] = route();
  const tab = (label, href, current, ...more) =>
    h("a.tab", { key: href, href, "aria-current": current ? "page" : null }, more, label);
  const instrumentTab = (instrument) => {
    const health = working(instrument);
    const alarm = unheeded(instrument);
    const [tone, word] = alarm
      ? [alarm.priority === "high" ? "bad" : "warn", "Alarm"]
      : [link.online ? health.tone : "idle", health.word];
    const sign = h("span.sign", { class: `tone-${tone}`, title: word }, icon(alarm ? "bell" : tone));
    return tab(
      [instrument.name, h("span.unseen", `: ${word}`)],
      hrefOf("instrument", instrument.name),
      view === "instrument" && name === instrument.name,
      sign,
    );
  };
  const sound = soundState();
  return h(
    "header.masthead",
    button("Skip to the content", { look: "skip", onclick: () => document.getElementById("view").focus() }),
    h(
      ".brand",
      h("img", { src: LOGO, alt: "" }),
      h("div", h("strong", "breathd"), h("span", station.status ? `Station ${station.status.station}` : "Connecting")),
    ),
    h(
      "nav",
      { "aria-label": "Views" },
      tab("Overview", hrefOf(), view === ""),
      station.instruments.map(instrumentTab),
      tab("History", hrefOf("history"), ["history", "recording", "compare"].includes(view)),
      tab("Ward", hrefOf("ward"), view === "ward"),
    ),
    h(
      ".switches",
      button(SOUND_LABELS[sound], { symbol: sound === "on" ? "sound" : "mute", look: "quiet", onclick: switchSound }),
      button(theme() === "dark" ? "Light theme" : "Dark theme", {
        symbol: "theme",
        look: "quiet bare",
        title: "Light or dark",
        onclick: switchTheme,
      }),
      station.status?.security?.keyed.includes("http") &&
        button("Sign out", { symbol: "leave", look: "quiet bare", title: "Sign out", onclick: askToSignOut }),
    ),
  );
}
