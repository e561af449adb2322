// Asks the daemon, with the token if the user gave one.

const tokenKey = "sgpd-token";
const patience = 30_000; // ms

/** Reads or writes a setting. A browser may forbid storage, and the page works without. */
export function setting(storage, key, ...value) {
  try {
    return value.length > 0 ? window[storage].setItem(key, value[0]) : window[storage].getItem(key);
  } catch {
    return null;
  }
}

let token = setting("sessionStorage", tokenKey);

export const hasToken = () => Boolean(token);

export function setToken(text) {
  token = text;
  setting("sessionStorage", tokenKey, text);
}

/** A refusal by the daemon or, with status 0, no answer. */
export class Problem extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

/** Returns the JSON at a route under v1/, or throws a Problem. */
export async function get(route) {
  let reply;
  try {
    reply = await fetch(`v1/${route}`, {
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      cache: "no-store",
      signal: AbortSignal.timeout(patience),
    });
    const body = await reply.json();
    if (reply.ok) return body;
    throw new Problem(reply.status, body.detail);
  } catch (error) {
    if (error instanceof Problem) throw error;
    if (reply && !reply.ok) throw new Problem(reply.status, `The answer was status ${reply.status}.`);
    throw new Problem(0, "The daemon does not answer.");
  }
}

/** Spells an id for a URL. In JSON, a byte that is not UTF-8 is a lone surrogate. */
export const encodeId = (id) =>
  [...id].map((c) => (/\p{Surrogate}/u.test(c) ? `%${(c.charCodeAt(0) & 0xff).toString(16)}` : encodeURIComponent(c))).join("");

export const analysisRoute = (name, rest) => `analyses/${encodeURIComponent(name)}/${rest}`;

/** Reading an analysis that has no results would make the daemon compute it. */
export const hasResults = (analysis) => !analysis.error && !analysis.stale;
