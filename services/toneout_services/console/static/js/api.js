// Requests to the console's service.

import { state } from "./store.js";

const TIMEOUT_MS = 15_000;

export class Refused extends Error {
  constructor(status, reason) {
    super(reason);
    this.status = status;
  }
}

export async function request(method, path, body) {
  let response, answer;
  try {
    response = await fetch(path, {
      method,
      headers: body ? { "Content-Type": "application/json" } : {},
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    answer = await response.json();
  } catch {
    throw new Refused(response?.status ?? 0, "The console did not answer. Check whether it took effect.");
  }
  if (answer.error) throw new Refused(response.status, answer.error);
  return answer;
}

export const regionPath = (name) => `api/regions/${encodeURIComponent(state.region)}/${name}`;
export const read = (name, query = {}) => request("GET", `${regionPath(name)}?${new URLSearchParams(query)}`);
export const write = (name, body) => request("POST", regionPath(name), body);

/**
 * Gives a function that keeps one resource current. Call it with what is wanted and a version.
 * It asks again when either changes or `everyMs` has passed, and never twice at once.
 * `use` gets the answer, or null for none, and whether that version has been answered before.
 */
export function keepReading(name, everyMs, use) {
  let [asked, answered, askedAt, isBusy, latest] = [null, null, 0, false, null];
  return async function want(query, version) {
    latest = [query, version];
    const key = JSON.stringify(latest);
    if (isBusy || !query || !state.connected) return;
    if (key === asked && performance.now() - askedAt < everyMs) return;
    [asked, askedAt, isBusy] = [key, performance.now(), true];
    const answer = await read(name, query).catch(() => null);
    if (JSON.stringify(latest[0]) === JSON.stringify(query)) use(answer, key === answered);
    if (answer) answered = key;
    await new Promise((resolve) => setTimeout(resolve, answer ? 100 : 2000));
    [asked, isBusy] = [answer ? asked : null, false];
    want(...latest);
  };
}
