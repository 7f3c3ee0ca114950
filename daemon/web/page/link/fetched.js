// Answers of the HTTP API that a view needs. A view asks on every redraw and gets what there is so far.

import { redraw } from "../ui/redraw.js";
import { link, nowS } from "./link.js";

const KEPT_S = 30; // after its last use
const RETRY_S = 3;

const entries = new Map();

/**
 * { value, error, atS } of `load()`. It is loaded again when `version` changes, when the connection has been renewed,
 * or `keepsS(value)` seconds later. The old value stands meanwhile. Nothing is asked of a daemon that is not there.
 */
export function fetched(key, load, version = "", keepsS = () => Infinity) {
  const entry = entries.get(key) ?? entries.set(key, {}).get(key);
  const wanted = `${link.epoch} ${version}`;
  entry.usedS = nowS();
  if (link.online && !entry.loading && (entry.version !== wanted || entry.usedS > entry.againS)) {
    Object.assign(entry, { loading: true, version: wanted, againS: Infinity });
    const atS = entry.usedS;
    load()
      .then(
        (value) => Object.assign(entry, { value, error: null, atS, againS: nowS() + keepsS(value) }),
        (error) => Object.assign(entry, { error, againS: error.status < 500 ? Infinity : nowS() + RETRY_S }),
      )
      .finally(() => {
        entry.loading = false;
        redraw();
      });
  }
  return entry;
}

export function forgetUnused() {
  for (const [key, entry] of entries) if (nowS() - entry.usedS > KEPT_S) entries.delete(key);
}
