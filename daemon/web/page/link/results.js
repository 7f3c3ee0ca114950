// Paths of the HTTP API, and a recording's stored results.

import { ask } from "./link.js";

/** A path with a query. Fields that are null or empty are left out. */
export function withQuery(path, fields) {
  const query = new URLSearchParams(Object.entries(fields).filter(([, value]) => value != null && value !== ""));
  return `${path}?${query}`;
}

export const recordingPath = (id) => `/recordings/${encodeURIComponent(id)}`;

const UNUSED = "intensity,mz,breath_sum,air_sum,points,runners_up";
const TARGETS_A_BREATH = 10;
const WHOLE = "on_breath,enough_sampled,ims_peak,ims_link,ims_run,component,gcms_run,feature_values";

async function readInto(findings, fields) {
  for (let after; after !== null;) {
    const page = await ask(
      withQuery(`${recordingPath(findings.recording)}/results`, { ...fields, omit: UNUSED, after }),
    );
    page.results.forEach((result) => findings.add(result));
    after = page.next;
  }
}

/** Adds what is stored to `findings`. Of the kinds that come with every breath it reads only as many as are kept. */
export async function readResults(findings) {
  await Promise.all([
    readInto(findings, { kind: "breath,mark,gap,apnoea,alarm", last: findings.most }),
    readInto(findings, { kind: "target", last: Math.min(10000, findings.most * TARGETS_A_BREATH) }),
    readInto(findings, { kind: WHOLE, superseded: false }),
  ]);
  return findings;
}
