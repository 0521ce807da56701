import { byId, html, show, svg } from "./dom.js";
import * as format from "./format.js";
import { quantile } from "./rates.js";

// A plot starts with a short span, so that it is not mostly empty, and grows to the longest.
const [SHORTEST, LONGEST] = [15_000, 120_000];
// Points further apart than this are not joined.
const GAP = 5000;

function roundUp(value, base) {
  if (!(value > 0)) return 1;
  const power = base ** Math.floor(Math.log(value) / Math.log(base));
  const steps = base === 2 ? [1, 2] : [1, 2, 5, 10];
  return power * (steps.find((step) => power * step >= value) ?? base);
}

// runs splits points into the stretches that have a value throughout.
function runs(points) {
  const all = [];
  points.forEach((point, i) => {
    if (!Number.isFinite(point.value)) return;
    const previous = points[i - 1];
    if (!Number.isFinite(previous?.value) || point.time - previous.time > GAP) all.push([]);
    all.at(-1).push(point);
  });
  return all;
}

function plot(id, label, topOf) {
  const card = byId(id);
  const title = card.firstElementChild;
  let points = [];
  return (time, value, note) => {
    points = [...points.filter((point) => time - point.time <= LONGEST), { time, value }];
    const span = Math.max(SHORTEST, time - points[0].time);
    const top = topOf(Math.max(0, ...points.map((point) => point.value || 0)));
    const x = (point) => (100 - ((time - point.time) / span) * 100).toFixed(2);
    const y = (point) => (100 - (point.value / top) * 100).toFixed(2);
    const paths = runs(points).flatMap((run) => {
      const line = `M${run.map((point) => `${x(point)} ${y(point)}`).join("L")}h0`;
      return [svg("path", { class: "area", d: `${line}V100H${x(run[0])}Z` }), svg("path", { class: "line", d: line })];
    });
    show(card, title.cloneNode(true), html("strong", {}, label(value)), html("small", {}, note),
      svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true },
        svg("path", { class: "grid", d: "M0 0H100M0 50H100M0 100H100" }), ...paths),
      html("footer", {}, html("span", {}, `last ${Math.round(span / 1000)} s`), html("span", {}, `0 to ${label(top)}`)));
  };
}

const requests = plot("requests", format.rate, (most) => roundUp(most, 10));
const hitRatio = plot("hit-ratio", format.percent, () => 1);
const latency = plot("latency", format.nanoseconds, (most) => roundUp(most || 1e6, 10));
const memory = plot("memory", format.bytes, (most) => roundUp(most || 2 ** 20, 2));

export function extendPlots({ time, total }, step) {
  const rates = [...step.requestsByNode.values()];
  requests(time, rates.length ? format.sum(rates) : NaN, `${format.count(total.overloaded)} refused in all`);
  hitRatio(time, step.hits / (step.hits + step.misses), `misses ${format.rate(step.misses)}`);
  latency(time, quantile(step, 0.99), `median ${format.nanoseconds(quantile(step, 0.5))}`);
  memory(time, total.stored_bytes,
    `${format.percent(total.stored_bytes / total.capacity_bytes)} of ${format.bytes(total.capacity_bytes)}`);
}
