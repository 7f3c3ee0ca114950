// The alarms, above every view. The bar is there when all is well too, so its silence means something.

import { STALE_S, ask, link, nowS } from "../link/link.js";
import { station } from "../model/station.js";
import { h } from "../ui/dom.js";
import { ago, stopwatch } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { redraw } from "../ui/redraw.js";
import { button } from "../ui/widgets.js";
import { notifyFailure } from "./notice.js";
import { hrefOf } from "./routes.js";

const SILENCE_S = 120;
const SHOWN = 2; // the rest are a press away, so that alarms never cover the waveform
const UNHEARD_LOSS_S = 10; // a restart of the daemon is over sooner, and need not be heard
const PRIORITIES = ["high", "medium", "low"];
const SIGNS = { high: "!!!", medium: "!!", low: "!" };

let expanded = false;
let lossSilencedS = -Infinity; // until when, since a daemon that is not there cannot be asked

/** Those that nobody has acknowledged come first, then the most urgent, then the newest. */
export const byUrgency = (alarms) =>
  alarms.toSorted(
    (a, b) =>
      a.acknowledged - b.acknowledged ||
      PRIORITIES.indexOf(a.priority) - PRIORITIES.indexOf(b.priority) ||
      b.raised_ms - a.raised_ms,
  );

const alarms = () => byUrgency(station.status?.alarms ?? []);
const silencedForS = (alarm) =>
  alarm.silenced_until_ms ? Math.max(0, -station.secondsSince(alarm.silenced_until_ms)) : 0;
const lost = () => !link.online && (station.status !== null || nowS() > STALE_S);

export const prioritySign = (priority) =>
  h("span.priority", h("span", { "aria-hidden": true }, SIGNS[priority]), h("span.unseen", `${priority} priority: `));

/** An instrument's most urgent alarm that nobody has acknowledged, if any. */
export const unheeded = (instrument) =>
  link.online ? byUrgency(instrument.alarms).find((alarm) => !alarm.acknowledged) : undefined;

/** A latched alarm must not read as one that still holds. */
export const alarmText = ({ state, message }) => [state === "latched" && [h("span.over", "Over"), " "], message];

/** The priority that should be heard now, or null. */
export function audible() {
  if (lost()) return link.ageS > UNHEARD_LOSS_S && nowS() > lossSilencedS ? "medium" : null;
  return alarms().find((alarm) => !alarm.acknowledged && !silencedForS(alarm))?.priority ?? null;
}

/** What the tab's title has to say, if anything. */
export function headline() {
  const first = alarms()[0];
  return lost() ? "No connection" : first && !first.acknowledged ? `${SIGNS[first.priority]} ${first.message}` : null;
}

export function alarmBar() {
  const all = alarms();
  const shown = expanded ? all : all.slice(0, SHOWN);
  const toggle = () => {
    expanded = !expanded;
    redraw();
  };
  const more =
    all.length > SHOWN &&
    button(expanded ? "Show fewer" : `${all.length - SHOWN} more`, { "aria-expanded": expanded, onclick: toggle });
  return h(
    "section.alarms",
    { "aria-label": "Alarms", tabindex: -1 },
    lost() && lossRow(),
    !lost() &&
      !all.length &&
      h(".alarm.calm", icon("bell"), h("span", link.online ? "No alarms" : "Connecting to the station")),
    shown.map((alarm, i) => alarmRow(alarm, i === SHOWN - 1 && more)),
  );
}

function lossRow() {
  const leftS = lossSilencedS - nowS();
  const silence = () => (lossSilencedS = nowS() + SILENCE_S);
  return h(
    ".alarm.lost",
    icon("bad"),
    h(
      ".words",
      h("strong", { role: "alert" }, link.signedOut ? "This screen has been signed out" : "No connection to the station"),
      h(
        "span",
        station.status && `Last heard ${ago(link.ageS)}. `,
        "Nothing here is live, and new alarms cannot be shown.",
        !link.signedOut && " Trying again.",
      ),
    ),
    link.signedOut && button("Sign in", { onclick: () => location.reload() }),
    button(leftS > 0 ? `Silenced ${stopwatch(leftS)}` : "Silence 2 min", { symbol: "silence", onclick: silence }),
  );
}

function alarmRow(alarm, more) {
  const { instrument, name, priority, acknowledged } = alarm;
  const send = (what, fields) => () => ask(`/alarms/${what}`, { instrument, name, ...fields }).catch(notifyFailure);
  const leftS = silencedForS(alarm);
  const ageS = station.secondsSince(alarm.raised_ms);
  const when = !link.online ? "as last heard" : `raised ${ago(ageS)}`;
  return h(
    ".alarm",
    {
      key: `${instrument}/${name}`,
      class: [priority, alarm.state, acknowledged && "acknowledged", !link.online && "old"],
    },
    prioritySign(priority),
    h(
      ".words",
      h("strong", { role: acknowledged ? null : "alert" }, alarmText(alarm)),
      h(
        "span",
        station.instrument(instrument) ? h("a", { href: hrefOf("instrument", instrument) }, instrument) : instrument,
        ` · ${when}`,
      ),
    ),
    more,
    !acknowledged &&
      button(leftS ? `Silenced ${stopwatch(leftS)}` : "Silence 2 min", {
        key: "silence",
        symbol: "silence",
        off: !link.online,
        onclick: send("silence", { seconds: SILENCE_S }),
      }),
    button(acknowledged ? "Acknowledged" : "Acknowledge", {
      key: "acknowledge",
      symbol: "tick",
      off: acknowledged || !link.online,
      onclick: send("acknowledge"),
    }),
  );
}
