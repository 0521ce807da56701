import { byId, html, member, show } from "./dom.js";
import { clock, plural, stateName } from "./format.js";

const MOST_CHANGES = 6;

// The most that each move has had left, against which its progress is drawn.
let peaks = new Map();

export function drawMoves(moves) {
  const before = peaks;
  peaks = new Map();
  const rows = moves.map(({ from, to, partitions, backups }) => {
    const [id, left] = [JSON.stringify([from, to]), partitions + backups];
    const peak = Math.max(left, before.get(id) ?? 1);
    peaks.set(id, peak);
    return html("li", {}, member(from), " → ", member(to), html("progress", { max: peak, value: peak - left }),
      html("span", { class: "muted" }, `${plural(partitions, "partition")} and ${plural(backups, "backup")} to go`));
  });
  show(byId("moves"), ...(rows.length ? rows : [html("li", { class: "muted" }, "Nothing is moving.")]));
}

function* memberChanges(before, after) {
  for (const { name, boot, state } of after) {
    const old = before.find((m) => m.name === name);
    if (!old) yield `${name} joined`;
    else if (old.boot !== boot) yield `${name} restarted`;
    else if (old.state !== state) yield `${name} is ${stateName(state)}`;
  }
  for (const { name } of before) {
    if (!after.some((m) => m.name === name)) yield `${name} left`;
  }
}

// A move can start and end between two polls, and still shows in who holds what.
function* holderChanges(before, after) {
  const gained = new Map();
  (after.holders ?? []).forEach((index, partition) => {
    const holder = after.members[index];
    if (holder && holder !== before.members?.[before.holders?.[partition]]) gained.set(holder, (gained.get(holder) ?? 0) + 1);
  });
  for (const [name, n] of gained) yield `${name} took ${plural(n, "partition")}`;
}

export function noteChanges(before, after) {
  const list = byId("changes");
  for (const change of [...memberChanges(before.cluster.members, after.cluster.members), ...holderChanges(before.placement, after.placement)]) {
    list.prepend(html("li", {}, html("time", {}, clock(new Date())), change));
  }
  while (list.children.length > MOST_CHANGES) list.lastChild.remove();
}
