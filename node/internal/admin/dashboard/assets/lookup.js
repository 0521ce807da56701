import { get, getJSON } from "./api.js";
import { byId, html, member, show } from "./dom.js";
import { bytes, count, moment, nanoseconds } from "./format.js";
import { markPartition } from "./ring.js";

const PREVIEW_BYTES = 4096;
// A read may wait for a load, and for a holder.
const READ_TIMEOUT = 35_000;

export function offerCaches(names) {
  const select = byId("lookup-cache");
  if (names.join() === [...select.options].map((option) => option.value).join()) return;
  const chosen = select.value;
  select.replaceChildren(...names.map((name) => html("option", {}, name)));
  if (names.includes(chosen)) select.value = chosen;
}

const facts = (pairs) => html("dl", {}, ...pairs.map(([name, ...value]) => html("div", {}, html("dt", {}, name), html("dd", {}, ...value))));

function describeLocation({ partition, owner, holder, backups }) {
  return [
    ["Partition", String(partition)],
    ["Owner", member(owner)],
    ["Holder", holder ? member(holder) : "none yet"],
    ["Backups", ...(backups.length ? backups.map((name) => html("div", {}, member(name))) : ["none"])],
  ];
}

function describeSnapshot(snapshot) {
  const when = (time) => moment(new Date(time));
  const lifetime = (ns) => (ns ? nanoseconds(ns) : "off");
  return [
    ["Size", bytes(snapshot.size)],
    ["Hits", count(snapshot.hits)],
    ["Created", when(snapshot.created)],
    ["Last read", when(snapshot.last_access)],
    ["Expires", snapshot.expires ? when(snapshot.expires) : "never"],
    ["TTL", lifetime(snapshot.ttl_ns)],
    ["Idle", lifetime(snapshot.idle_ns)],
    ...Object.entries(snapshot.metadata ?? {}),
  ];
}

async function preview(response) {
  const value = new Uint8Array(await response.arrayBuffer());
  const start = value.subarray(0, PREVIEW_BYTES);
  const notes = [];
  let text;
  try {
    // As a stream, so that a character cut in two at the end is no error.
    text = new TextDecoder("utf-8", { fatal: true }).decode(start, { stream: start.length < value.length });
  } catch {
    text = Array.from(start, (byte) => byte.toString(16).padStart(2, "0")).join(" ");
    notes.push("Not UTF-8, so shown in hexadecimal.");
  }
  if (value.length === 0) notes.push("The value is empty.");
  if (start.length < value.length) notes.push(`The first ${bytes(start.length)} of ${bytes(value.length)}.`);
  if (response.headers.has("Hearth-Stale")) notes.push("Stale: served because the origin fails.");
  return [html("pre", { id: "found-value" }, text), ...notes.map((note) => html("p", { class: "muted" }, note))];
}

const failure = (error) => html("p", { class: "bad" }, error.refusal ? error.message : "The node did not answer.");

async function lookUp(cache, key, withValue) {
  // In the query, since a browser would remove a key of dots from the path.
  const url = (route) => `v1/caches/${encodeURIComponent(cache)}/${route}/?${new URLSearchParams({ key })}`;
  const value = withValue ? await get(url("keys"), READ_TIMEOUT).then(preview).catch((error) => [failure(error)]) : [];
  const { location, snapshot } = await getJSON(url("inspect"));
  return {
    partition: location.partition,
    parts: [
      html("p", {}, html("strong", { id: "found-key" }, key), snapshot ? ` is in ${cache}.` : ` has no entry in ${cache}.`),
      facts([...describeLocation(location), ...(snapshot ? describeSnapshot(snapshot) : [])]),
      ...value,
    ],
  };
}

let latest = 0;

byId("lookup").addEventListener("submit", async (event) => {
  event.preventDefault();
  const turn = ++latest;
  show(byId("found"), html("p", { class: "muted" }, "Looking…"));
  const { partition, parts } = await lookUp(byId("lookup-cache").value, byId("lookup-key").value, event.submitter?.id === "lookup-read")
    .catch((error) => ({ parts: [failure(error)] }));
  if (turn !== latest) return;
  show(byId("found"), ...parts);
  markPartition(partition);
});
