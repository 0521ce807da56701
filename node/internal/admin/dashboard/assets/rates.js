import { overCaches, sum } from "./format.js";

const requestsOf = (node) => sum(Object.values(node.requests ?? {}));

// between returns what happened from one survey to the next. It takes the
// difference node by node, so that a join, a silence or a restart is no spike.
export function between(before, after) {
  const seconds = (after.time - before.time) / 1000;
  const step = { requestsByNode: new Map(), hits: 0, misses: 0, counts: [], bounds: after.total.latency.bounds_ns ?? [] };
  for (const node of after.nodes) {
    const old = before.nodes.find(({ name }) => name === node.name);
    if (!old || old.error || node.error) continue;
    const requests = requestsOf(node) - requestsOf(old);
    const [hits, misses] = ["hits", "misses"].map((field) => overCaches(node, field) - overCaches(old, field));
    const counts = (node.latency.counts ?? []).map((n, i) => n - (old.latency.counts?.[i] ?? 0));
    if (Math.min(requests, hits, misses, ...counts) < 0) continue;
    step.requestsByNode.set(node.name, requests / seconds);
    step.hits += hits / seconds;
    step.misses += misses / seconds;
    counts.forEach((n, i) => (step.counts[i] = (step.counts[i] ?? 0) + n));
  }
  return step;
}

// quantile estimates within a bucket, and is NaN if nothing was counted.
export function quantile({ counts, bounds }, share) {
  let rank = sum(counts) * share;
  for (const [i, n] of counts.entries()) {
    if (n > 0 && rank <= n) {
      const low = bounds[i - 1] ?? 0;
      return low + ((bounds[i] ?? low) - low) * (rank / n);
    }
    rank -= n;
  }
  return NaN;
}
