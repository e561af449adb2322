// The streams that the daemon follows.

import { byId, html, term, update, verbatim } from "./dom.js";
import { count, moment, size, tally } from "./format.js";

const tones = { following: "good", connecting: "warn", stalled: "warn", failed: "bad" };

export function showSources(sources) {
  byId("sources").hidden = sources.length === 0;
  update(byId("source-list"), ...sources.map(item));
}

function lag({ lag, lag_unit: unit }) {
  if (lag < 0) return "unknown";
  if (lag === 0) return "none";
  return unit === "bytes" ? size(lag) : `${tally(lag)} ${lag === 1 ? "message" : unit}`;
}

function item(source) {
  return html("li", {},
    html("div", { class: "name" },
      html("span", { class: `badge ${tones[source.state] ?? ""}` }, source.state),
      html("span", { title: source.position }, verbatim(source.url))),
    html("dl", { class: "facts" },
      term("Lag", lag(source)),
      term("Messages", tally(source.messages)),
      term("Set aside", html("span", { class: source.bad > 0 ? "warn" : "" }, count(source.bad)))),
    html("p", { class: "failure", ...(!source.error && { hidden: "" }) }, source.error),
    source.latest_bad?.length > 0 && html("details", {},
      html("summary", {}, "Latest bad messages"),
      html("ul", {}, ...source.latest_bad.toSorted((a, b) => b.number - a.number).map((bad) => html("li", {},
        html("p", { class: "caption" }, `${moment(bad.time)} · ${bad.place}`),
        verbatim(bad.text),
        html("p", { class: "warn" }, bad.cause))))));
}
