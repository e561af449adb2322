// The plan of the budget, against the memory that the process holds.

import { bar, byId, html, update } from "./dom.js";
import { size } from "./format.js";

const parts = [
  ["runtime", "Runtime", "The executable, the Go runtime and buffers for requests"],
  ["pebble", "Pebble", "Its memtables and block cache"],
  ["vertices", "Vertices", "Degrees, results and inputs"],
  ["working", "Working", "Arrays that analyses use while they run"],
  ["batch", "Batch", "The batch in hand"],
  ["overlay", "Overlay", "Mutations not yet folded into partitions"],
  ["dictionary", "Dictionary", "Ids kept at hand"],
  ["rows", "Tracked rows", "The history of tracked vertices"],
  ["cache", "Cache", "Unpacked partitions"],
];

export function showMemory({ budget_bytes: budget, planned_peak_bytes: planned, memory_bytes: memory, daemon }) {
  const { resident_bytes: resident, peak_resident_bytes: peak } = daemon;
  // A graph that needs little of its budget would leave nothing to see, so the bars then end early.
  const used = Math.max(planned, peak);
  const scale = used < budget / 4 ? used * 1.1 : budget;
  update(byId("budget"),
    scale < budget && html("span", {}, `bars show the first ${size(scale)}`),
    html("span", {}, html("b", {}, size(budget)), " budget"));
  update(byId("plan"), ...parts.map(([key, name]) => bar(memory[key] / scale, { class: `part-${key}`, title: `${name}: ${size(memory[key])}` })));
  update(byId("plan-total"), html("b", {}, size(planned)), " at most");
  update(byId("held"), bar(resident / scale, { id: "resident" }), bar((peak - resident) / scale, { id: "peak" }));
  update(byId("resident-total"), resident > 0 && html("b", {}, size(resident)), `${resident > 0 ? ", " : ""}peak ${size(peak)}`);

  const legend = (key, name, title, bytes) =>
    html("div", { class: `part-${key}`, title }, html("dt", { class: "swatch" }, name), html("dd", {}, size(bytes)));
  update(byId("parts"),
    ...parts.map(([key, name, title]) => legend(key, name, title, memory[key])),
    legend("unplanned", "Spare", "Not needed at this size of graph", Math.max(budget - planned, 0)));
}
