// The page's end of the connection: whether the daemon is there, and how old its last word is. Ages come from
// monotonic clocks only, since a tablet's wall clock may be far from the station's.

/** With a tick every 0.2 s, this has the page grey within 3 s. */
export const STALE_S = 2.5;

const DRIFT = 1e-3; // far more than two quartz clocks run apart
const BEHIND_S = 1;
const GIVE_UP_S = 3; // a connection that stays behind for this long is replaced
const ASLEEP_S = 2;
const HELD_UP_S = 1;

let sleptS = 0;

export const nowS = () => performance.now() / 1000 + sleptS;

const worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
const waiting = new Map();
let requests = 0;
let open = false;
let lead = null; // the least that our clock has been ahead of the daemon's uptime, and when that was
let behindSinceS = null;
let wallLeadS = (Date.now() - performance.now()) / 1000;

export const link = {
  /** Counts connections. What was fetched under an earlier one may have missed something. */
  epoch: 0,
  /** When the daemon sent its last status, on our clock. */
  sentS: -Infinity,
  /** How long the latest messages were on their way. */
  delayS: 0,
  /** The daemon is there, and wants its token again. */
  signedOut: false,
  get ageS() {
    return nowS() - this.sentS;
  },
  get online() {
    return open && this.ageS < STALE_S;
  },
};

/** A status that was queued, in the network or while the tab slept, is as old as it is and not as new as it looks. */
function date(status) {
  const atS = nowS();
  const leadS = atS - status.uptime_s;
  if (!lead) link.epoch += 1;
  lead = { atS, leadS: lead ? Math.min(leadS, lead.leadS + DRIFT * (atS - lead.atS)) : leadS };
  link.delayS = leadS - lead.leadS;
  link.sentS = atS - link.delayS;
  [open, link.signedOut] = [true, false];
  behindSinceS = link.delayS > BEHIND_S ? (behindSinceS ?? atS) : null;
  if (behindSinceS !== null && atS - behindSinceS > GIVE_UP_S) worker.postMessage({ type: "reconnect" });
}

/** On some systems the monotonic clock stands still in sleep. Our own wall clock then shows how long that was. */
function noticeSleep() {
  const jumpS = (Date.now() - performance.now()) / 1000 - wallLeadS;
  wallLeadS += jumpS;
  if (jumpS < ASLEEP_S) return;
  sleptS += jumpS;
  worker.postMessage({ type: "reconnect" });
}

export function listen({ onMessages, onTick }) {
  let [tickedS, skipped] = [nowS(), false];
  // After the page was held up, as by loading plotly, fresh statuses wait behind the first tick. To draw on it would
  // flash "No connection".
  function tick() {
    skipped = !skipped && nowS() - tickedS > HELD_UP_S;
    tickedS = nowS();
    if (!skipped) onTick();
  }
  worker.onmessage = ({ data }) => {
    worker.postMessage({ type: "read", of: data.type });
    noticeSleep();
    if (data.type === "messages") {
      data.messages.filter((message) => message.kind === "status").forEach(date);
      onMessages(data.messages);
    } else if (data.type === "answer") {
      const { resolve, reject } = waiting.get(data.id);
      waiting.delete(data.id);
      if ("value" in data) resolve(data.value);
      else reject(Object.assign(new Error(data.error), { status: data.status }));
    } else if (data.type === "tick") tick();
    else if (data.type === "signed-out") link.signedOut = true;
    else [open, lead] = [false, null];
  };
  document.addEventListener("visibilitychange", () => {
    noticeSleep();
    onTick();
  });
}

/** GETs a path under /api/v1, or POSTs `body` to it. */
export function ask(path, body) {
  if (!link.online) return Promise.reject(new Error("there is no connection to the station"));
  return new Promise((resolve, reject) => {
    waiting.set(++requests, { resolve, reject });
    worker.postMessage({ type: "request", id: requests, path, body });
  });
}
