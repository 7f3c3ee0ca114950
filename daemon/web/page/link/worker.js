// All talk with the daemon happens here. A worker's timers keep their pace in a hidden tab, so the page's ticks come
// from here too.

const TICK_MS = 200;
const RETRY_MS = 500;
const SILENCE_MS = 5000; // ten statuses missed: the socket is dead, though nothing has closed it
const REQUEST_MS = 30000;
const MOST_UNREAD = 200; // past this the page is asleep, and it catches up over HTTP when it wakes

let socket = null;
let heardMs = 0;
let retryMs = 0;
let unread = 0;
let tickUnread = false; // a page that is busy gets one tick and not a pile of them

function tell(message) {
  unread += 1;
  postMessage(message);
}

function connect() {
  socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/api/v1/live`);
  heardMs = performance.now();
  socket.onopen = () => tell({ type: "opened" });
  socket.onclose = drop;
  socket.onmessage = ({ data }) => {
    heardMs = performance.now();
    tell({ type: "messages", messages: JSON.parse(data) });
  };
}

function drop() {
  if (!socket) return;
  const wasOpen = socket.readyState !== WebSocket.CONNECTING;
  socket.onopen = socket.onclose = socket.onmessage = null;
  socket.close();
  socket = null;
  retryMs = performance.now() + RETRY_MS;
  if (wasOpen) tell({ type: "closed" });
  if (location.protocol === "https:") askIfSignedOut();
}

/** A browser does not say why a socket was refused. */
async function askIfSignedOut() {
  try {
    const response = await fetch("/api/v1/session", { signal: AbortSignal.timeout(SILENCE_MS) });
    if ((await response.json()).signed_in === false) tell({ type: "signed-out" });
  } catch {
    // The station is away, which the page knows.
  }
}

function tick() {
  if (unread > MOST_UNREAD) return drop();
  const nowMs = performance.now();
  if (socket && nowMs - heardMs > SILENCE_MS) drop();
  if (!socket && nowMs >= retryMs) connect();
  if (!tickUnread) tell({ type: "tick" });
  tickUnread = true;
}

async function request({ id, path, body }) {
  const sending = body && {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  try {
    const response = await fetch(`/api/v1${path}`, { ...sending, signal: AbortSignal.timeout(REQUEST_MS) });
    const value = await response.json();
    tell({ type: "answer", id, ...(response.ok ? { value } : { error: value.error, status: response.status }) });
  } catch {
    tell({ type: "answer", id, error: "the station did not answer" });
  }
}

onmessage = ({ data }) => {
  if (data.type === "read") {
    unread -= 1;
    if (data.of === "tick") tickUnread = false;
  } else if (data.type === "reconnect") drop();
  else request(data);
};

setInterval(tick, TICK_MS);
connect();
