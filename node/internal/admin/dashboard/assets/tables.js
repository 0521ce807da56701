import { byId, html, member, show } from "./dom.js";
import { bytes, count, nanoseconds, overCaches, percent, rate, stateName } from "./format.js";

// drawTable takes columns as an object from each heading to its cell's content.
function drawTable(id, rows, columns) {
  const cells = (row) => Object.entries(columns).map(([label, cell]) => html("td", { "data-label": label }, cell(row)));
  show(byId(id),
    html("thead", {}, html("tr", {}, ...Object.keys(columns).map((label) => html("th", { scope: "col" }, label)))),
    html("tbody", {}, ...rows.map((row) => html("tr", {}, ...cells(row)))));
}

const TONES = { ready: "good", joining: "warn", draining: "warn" };

export function drawMembers(members, survey, step) {
  const rows = members.map((m) => {
    const node = survey?.nodes.find(({ name }) => name === m.name);
    return { ...m, state: node?.error && m.state === "ready" ? "silent" : m.state, node: node?.error ? undefined : node };
  });
  drawTable("members", rows, {
    Name: (m) => html("div", {}, member(m.name), html("small", {}, [m.client_addr, m.version].filter(Boolean).join(" · "))),
    State: (m) => html("span", { class: `pill ${TONES[m.state] ?? "bad"}` }, stateName(m.state)),
    ...(members.some((m) => m.zone) && { Zone: (m) => m.zone ?? "none" }),
    ...(members.some((m) => m.weight > 1) && { Weight: (m) => count(m.weight) }),
    Owns: (m) => count(m.owned),
    Holds: (m) => count(m.held),
    "Backs up": (m) => count(m.backups),
    Entries: (m) => count(m.node && overCaches(m.node, "entries")),
    Requests: (m) => rate(step?.requestsByNode.get(m.name)),
    Memory: (m) => bytes(m.node?.stored_bytes),
    Full: (m) => percent(m.node?.stored_bytes / m.node?.capacity_bytes),
  });
}

function drawShare({ stored_bytes, min_share, max_share }, capacity) {
  const bounds = Object.entries({ min: min_share, max: max_share }).filter(([, share]) => share);
  // A line may break between the bounds, and nowhere else.
  const settings = bounds.map(([name, share]) => `${name}\u00a0${+(share * 100).toFixed(2)}%`).join("\u00a0· ");
  return html("div", {}, percent(stored_bytes / capacity), html("small", {}, settings));
}

function drawFollowing({ name, following }, nodes) {
  if (!following) return "";
  if (following.current) return html("span", { class: "pill good" }, "following");
  const answered = nodes.filter((node) => !node.error);
  const behind = answered.filter((node) => node.caches?.[name]?.following?.current === false).length;
  return html("div", {}, html("span", { class: "pill bad" }, "not following"),
    html("small", {}, behind < answered.length ? `on ${behind} of ${answered.length} nodes` : ""));
}

export function drawCaches({ nodes, total: { caches, capacity_bytes } }) {
  const anyShare = Object.values(caches).some((c) => c.min_share || c.max_share);
  const anyFollowing = Object.values(caches).some((c) => c.following);
  byId("about-share").hidden = !anyShare;
  byId("about-changes").hidden = !anyFollowing;
  drawTable("caches", Object.entries(caches).map(([name, cache]) => ({ name, ...cache })), {
    // The statistics name no origin, but only a Postgres one can have notify.
    Name: (c) => html("div", {}, c.name, html("small", {}, c.following ? "Postgres with notify" : "")),
    Entries: (c) => count(c.entries),
    Memory: (c) => bytes(c.stored_bytes),
    ...(anyShare && { Share: (c) => drawShare(c, capacity_bytes) }),
    ...(anyFollowing && { Changes: (c) => drawFollowing(c, nodes) }),
    "Hit ratio": (c) => percent(c.hits / (c.hits + c.misses)),
    Loads: (c) => count(c.loads),
    "Load errors": (c) => html("span", { class: c.load_errors ? "bad" : "" }, count(c.load_errors)),
    "Mean load": (c) => nanoseconds((c.load_seconds / c.loads) * 1e9),
    Expired: (c) => count(c.expirations),
    Evicted: (c) => count(c.evictions),
  });
}
