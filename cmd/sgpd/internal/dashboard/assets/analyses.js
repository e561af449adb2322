// A card for each analysis, with its top vertices.

import { analysisRoute, get, hasResults } from "./api.js";
import { bar, byId, html, term, update, verbatim } from "./dom.js";
import { percent, size, tally, value } from "./format.js";
import { vertexLink } from "./vertex.js";

const shown = 8;
// Finding the top scans every vertex. The page rests this many times as long as
// that took, so that watching a huge graph costs the daemon little.
const rest = 20;

const tops = new Map(); // by identity: {reply, error, version, due}
let latest;

const identity = (analysis) => `${latest.daemon.instance} ${analysis.name}=${analysis.spec}`;

export function showAnalyses(status) {
  latest = status;
  const current = new Set(status.analyses.map(identity));
  for (const key of tops.keys()) if (!current.has(key)) tops.delete(key);
  status.analyses.filter(hasResults).forEach(refresh);
  draw();
}

async function refresh(analysis) {
  const key = identity(analysis);
  if (!tops.has(key)) tops.set(key, { due: 0 });
  const top = tops.get(key);
  const began = performance.now();
  if (top.version === latest.version || began < top.due) return;
  top.due = Infinity;
  try {
    const reply = await get(analysisRoute(analysis.name, `top?k=${shown}`));
    Object.assign(top, { reply, version: reply.version, error: null });
  } catch (problem) {
    top.error = problem.message;
  }
  top.due = performance.now() + rest * (performance.now() - began);
  draw();
}

function draw() {
  byId("no-analyses").hidden = latest.analyses.length > 0;
  update(byId("analyses"), ...latest.analyses.map(card));
}

function card(analysis) {
  const { name, spec, model, method, error, stale, error_bound: bound, tracked_vertices: tracked } = analysis;
  const [tone, label] = error ? ["bad", "failed"] : stale ? ["warn", "stale"] : ["", model];
  return html("article", { class: "card analysis", "data-name": name },
    html("header", {}, html("h3", { title: name }, name), html("span", { class: `badge ${tone}`, title: "Model" }, label)),
    html("code", { class: "spec", title: spec.slice(0, 1000) }, spec.slice(0, 200)),
    hasResults(analysis) && html("dl", { class: "facts" },
      tracked > 0 && term("Tracked", tally(tracked), html("span", { class: "caption" }, ` ${percent(Math.min(tracked / latest.vertices, 1))}`)),
      term("State", size(analysis.state_bytes)),
      bound === undefined ? term("Drift", html("span", { title: "It is bit for bit what a fresh run gives" }, "none")) : term("Error at most", value(bound, 3))),
    error ? html("p", { class: "failure" }, error) : results(analysis),
    method && html("details", {}, html("summary", {}, "How it is kept current"), html("p", {}, method)));
}

function results(analysis) {
  const note = (text) => html("p", { class: "caption" }, text);
  if (analysis.stale) return note("It has no results yet. It is computed at the next batch or read.");
  const { reply, error } = tops.get(identity(analysis));
  if (!reply) return note(error ?? "Finding the top vertices…");
  if (reply.rows.length === 0) return note("No vertices yet.");

  const numeric = !reply.label_column;
  const magnitude = (row) => (typeof row.value === "number" ? Math.abs(row.value) : 0);
  const largest = Math.max(...reply.rows.map(magnitude)) || 1;
  const heading = reply.label_column ?? reply.columns[0];
  return html("table", { class: "rows", "aria-label": `Top of ${analysis.name}`, title: `At version ${reply.version}` },
    html("thead", {}, html("tr", {},
      html("th", { class: "place", scope: "col" }, "#"),
      html("th", { scope: "col" }, "vertex"),
      numeric && html("th", { class: "bar", "aria-hidden": true }),
      html("th", { class: numeric ? "result" : "", scope: "col" }, heading))),
    html("tbody", {}, ...reply.rows.map((row, i) => html("tr", {},
      html("td", { class: "place" }, i + 1),
      html("td", {}, vertexLink(row.id)),
      numeric && html("td", { class: "bar", "aria-hidden": true }, bar(magnitude(row) / largest)),
      html("td", { title: row.value }, numeric ? value(row.value) : verbatim(row.value))))));
}
