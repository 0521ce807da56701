// Each of these shows a dash for a figure that is not known.

export const UNKNOWN = "–";

const known = (format) => (value) => (Number.isFinite(value) ? format(value) : UNKNOWN);
const rounded = (value) => value.toLocaleString("en", value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });

// scaled picks the largest unit that fits. Each unit has its size in the one before.
const scaled = (units) =>
  known((value) => {
    let name;
    for (const [unit, size] of Object.entries(units)) {
      if (name !== undefined && value < size) break;
      [name, value] = [unit, value / size];
    }
    return `${rounded(value)} ${name}`;
  });

export const count = known((n) => Math.round(n).toLocaleString("en"));
export const rate = known((n) => `${n < 10 ? +n.toFixed(1) : count(n)}/s`);
export const percent = known((share) => `${share === 0 || share === 1 ? share * 100 : (share * 100).toFixed(1)}%`);
export const bytes = scaled({ B: 1, KiB: 1024, MiB: 1024, GiB: 1024, TiB: 1024 });
export const nanoseconds = scaled({ ns: 1, "µs": 1000, ms: 1000, s: 1000, min: 60, h: 60, d: 24 });
export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
export const listed = (names) => new Intl.ListFormat("en-GB").format(names);
export const clock = (date) => date.toLocaleTimeString([], { hourCycle: "h23" });
export const moment = (date) =>
  `${[date.getFullYear(), date.getMonth() + 1, date.getDate()].map((n) => String(n).padStart(2, "0")).join("-")} ${clock(date)}`;

export const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
export const overCaches = (node, field) => sum(Object.values(node.caches ?? {}).map((cache) => cache[field]));

export const stateName = (state) => state.replaceAll("_", " ");
