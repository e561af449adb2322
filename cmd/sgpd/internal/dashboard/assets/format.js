// Spells numbers as the command line does.

const whole = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const brief = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });
const rounded = (x, digits) => String(Number(x.toPrecision(digits)));

export const count = (n) => whole.format(n);

export const compact = (n) => brief.format(n);

/** Spells a count in full while it is short. */
export const tally = (n) => (n < 1e9 ? count(n) : compact(n));

export const percent = (share) => (share > 0 && share < 0.01 ? "<1%" : `${Math.floor(100 * share)}%`);

export function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  let unit = 0;
  for (; bytes >= 1024 && unit < units.length - 1; unit++) bytes /= 1024;
  return `${Number(bytes.toFixed(1))} ${units[unit]}`;
}

export const milliseconds = (ms) => (ms < 1000 ? `${rounded(ms, 3)} ms` : `${rounded(ms / 1000, 3)} s`);

/** Spells a time in its two largest units. */
export function span(seconds) {
  const parts = [[seconds / 86400, "d"], [(seconds / 3600) % 24, "h"], [(seconds / 60) % 60, "m"], [seconds % 60, "s"]];
  const first = parts.findIndex(([n]) => n >= 1);
  if (first < 0) return `${rounded(seconds, 3)}s`;
  return parts.slice(first, first + 2).filter(([n]) => n >= 1).map(([n, unit]) => Math.floor(n) + unit).join(" ");
}

/** Spells an RFC 3339 time to the second. */
export function moment(time) {
  const date = new Date(time);
  return Number.isNaN(date.getTime()) ? time : `${date.toISOString().slice(0, -5).replace("T", " ")} UTC`;
}

/** Spells a result, which is a number or one of "inf", "-inf" and "nan". */
export function value(x, digits = 5) {
  if (typeof x === "string") return x.replace("inf", "∞");
  if (Number.isSafeInteger(x)) return count(x);
  return Math.abs(x) < 1e-4 || Math.abs(x) >= 10 ** digits ? x.toExponential(digits - 2) : x.toPrecision(digits);
}
