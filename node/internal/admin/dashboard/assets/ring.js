import { byId, colorOf, show, svg } from "./dom.js";
import { count, plural } from "./format.js";

const OWNERS = { radius: 90, width: 24 };
const HOLDERS = { radius: 70, width: 7 };

let latest;
let marked;

const pointAt = (turn, radius) => [radius * Math.sin(turn * 2 * Math.PI), -radius * Math.cos(turn * 2 * Math.PI)];

// band draws an arc for each run of partitions that have one member in indexes.
function band({ radius, width }, order, indexes, members, verb) {
  const arcs = [];
  for (let start = 0, end = 0; start < order.length; start = end) {
    const index = indexes[order[start]];
    while (end < order.length && indexes[order[end]] === index) end++;
    const gap = end - start === order.length ? 0 : Math.min(order.length / 600, (end - start) / 6);
    // In two halves, since an arc cannot end where it starts.
    const [from, middle, to] = [start + gap, (start + end) / 2, end - gap].map((at) => pointAt(at / order.length, radius));
    const curve = `A${radius} ${radius} 0 0 1`;
    const name = members[index];
    arcs.push(svg("path", { class: `arc ${verb}`, color: colorOf(name), "stroke-width": width, d: `M${from}${curve} ${middle}${curve} ${to}` },
      svg("title", {}, `${name ?? "nobody"} ${verb} these ${plural(end - start, "partition")}`)));
  }
  return arcs;
}

export function drawRing(placement) {
  latest = placement;
  const [members, owners, holders] = [placement.members ?? [], placement.owners ?? [], placement.holders ?? []];
  // In the order of their numbers, thousands of partitions would be a blur.
  const away = (p) => Number(owners[p] !== holders[p]);
  const order = [...owners.keys()].sort((a, b) => owners[a] - owners[b] || away(a) - away(b) || holders[a] - holders[b]);
  const moving = order.filter(away).length;
  const marker = [];
  if (order.includes(marked)) {
    const [cx, cy] = pointAt((order.indexOf(marked) + 0.5) / order.length, OWNERS.radius);
    marker.push(svg("circle", { class: "marker", cx, cy, r: 6 }, svg("title", {}, `partition ${marked}`)));
  }
  show(byId("ring"),
    svg("text", { class: "figure", y: 4 }, count(moving || order.length)),
    svg("text", { y: 21 }, moving ? "partitions to move" : "partitions in place"),
    ...band(OWNERS, order, owners, members, "owns"), ...band(HOLDERS, order, holders, members, "holds"), ...marker);
}

export function markPartition(partition) {
  marked = partition;
  if (latest) drawRing(latest);
}
