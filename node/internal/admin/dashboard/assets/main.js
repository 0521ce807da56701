import { forgetToken, getJSON, hasToken, setToken } from "./api.js";
import { drawMoves, noteChanges } from "./changes.js";
import { byId, html, show } from "./dom.js";
import { clock, listed } from "./format.js";
import { offerCaches } from "./lookup.js";
import { extendPlots } from "./plots.js";
import { between } from "./rates.js";
import { drawRing } from "./ring.js";
import { drawCaches, drawMembers } from "./tables.js";

const POLL_EVERY = 1000;

const main = document.querySelector("main");
// The latest answers, and the error of each poll that is failing.
const now = { view: undefined, survey: undefined, step: undefined, failures: new Map() };
let signingIn = false;

async function pollView() {
  const [cluster, placement] = await Promise.all([getJSON("v1/cluster"), getJSON("v1/placement")]);
  const view = { cluster, placement, time: new Date() };
  if (now.view) noteChanges(now.view, view);
  now.view = view;
  drawRing(placement);
}

async function pollSurvey() {
  // Timed from the asking: members answer at once, even if the survey then waits for a silent one.
  const time = performance.now();
  const survey = { ...(await getJSON("v1/stats")), time };
  now.step = between(now.survey ?? { nodes: [] }, survey);
  now.survey = survey;
  extendPlots(survey, now.step);
  drawMoves(survey.total.moves);
  drawCaches(survey);
  offerCaches(Object.keys(survey.total.caches));
}

// A database that fails does so for every node, so those with the same cause share an alert.
function* notFollowing(nodes) {
  const groups = new Map();
  for (const { name, caches } of nodes) {
    for (const [cache, { following }] of Object.entries(caches ?? {})) {
      if (!following || following.current) continue;
      const id = JSON.stringify([cache, following.cause]);
      if (!groups.has(id)) groups.set(id, { cache, cause: following.cause, names: [] });
      groups.get(id).names.push(name);
    }
  }
  for (const { cache, cause, names } of groups.values()) {
    const [are, load] = names.length === 1 ? ["is", "loads"] : ["are", "load"];
    yield ["bad", `${listed(names)} ${are} not following the changes of ${cache}, and ${load} every read: ${cause}`];
  }
}

function* alerts(failure) {
  if (failure) {
    const cause = failure.refusal ? `refuses: ${failure.message}` : "does not answer";
    const since = now.view ? ` What you see is from ${clock(now.view.time)}.` : "";
    yield ["bad", `${now.view?.cluster.node ?? "The node"} ${cause}.${since} Trying again.`];
    return;
  }
  const cluster = now.view?.cluster;
  if (cluster && !cluster.serving) yield ["bad", `${cluster.node} sees fewer members than min_members, and serves no keys.`];
  for (const { name, error } of now.survey?.nodes ?? []) {
    if (error) yield ["bad", `${name} does not answer, so the totals leave it out: ${error}`];
  }
  yield* notFollowing(now.survey?.nodes ?? []);
  for (const reason of cluster?.unsettled ?? []) yield ["warn", `Not settled: ${reason}`];
  for (const warning of cluster?.warnings ?? []) yield ["warn", `Warning: ${warning}`];
  for (const { name, differs } of cluster?.members ?? []) {
    if (differs) yield ["warn", `${name} is configured otherwise than ${cluster.node}: ${differs.join(", ")}`];
  }
}

function state(failure) {
  if (signingIn) return ["muted", "locked"];
  if (failure) return ["bad", "no answer"];
  if (!now.view) return ["muted", "connecting"];
  if (!now.view.cluster.serving) return ["bad", "not serving"];
  return now.view.cluster.settled ? ["good", "settled"] : ["warn", "not settled"];
}

function draw() {
  const [failure] = now.failures.values();
  const [tone, word] = state(failure);
  byId("state").className = `pill ${tone}`;
  show(byId("state"), word);
  show(byId("alerts"), ...(signingIn ? [] : [...alerts(failure)]).map(([tone, text]) => html("p", { class: `alert ${tone}` }, text)));
  byId("sign-in").hidden = !signingIn;
  byId("sign-out").hidden = !hasToken();
  main.hidden = signingIn || !now.view;
  main.classList.toggle("outdated", Boolean(failure));
  if (!now.view) return;
  const { cluster } = now.view;
  document.title = `${cluster.cluster} · ${word} · Hearth`;
  show(byId("cluster"), cluster.cluster);
  show(byId("viewpoint"), `as seen by ${cluster.node}`);
  drawMembers(cluster.members, now.survey, now.step);
}

function askForToken() {
  if (signingIn) return;
  show(byId("refusal"), hasToken() ? "The node does not accept that token." : "");
  forgetToken();
  signingIn = true;
  draw();
  byId("token").focus();
}

// Each poll has its own loop, so that a survey which waits for a silent member
// does not hold up the news of it.
async function repeat(poll) {
  for (;;) {
    const rested = new Promise((resolve) => setTimeout(resolve, POLL_EVERY));
    if (!signingIn) {
      try {
        await poll();
        now.failures.delete(poll);
      } catch (error) {
        if (error.refusal === "unauthorized") askForToken();
        else now.failures.set(poll, error);
      }
      draw();
    }
    await rested;
  }
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  const token = byId("token").value.trim();
  byId("token").value = "";
  if (!/^[!-~]+$/.test(token)) return show(byId("refusal"), "A token has only printable ASCII, and no spaces.");
  setToken(token);
  signingIn = false;
  draw();
});

byId("sign-out").addEventListener("click", () => {
  forgetToken();
  location.reload();
});

repeat(pollView);
repeat(pollSurvey);
