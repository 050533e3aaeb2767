// The live page: it asks the controller for news every second.
const MOST_SAMPLES = 10000;
const map = new NetworkMap(data.map, data.alpha);
const clock = (ms) => new Date(ms).toLocaleTimeString("en-GB");
const localTime = (ms) => new Date(ms - new Date(ms).getTimezoneOffset() * 60000).toISOString();
let samples = [];
let heardAt = null;

function tile(id, title, figure, detail) {
  byId(id).replaceChildren(element("span", "", title), element("b", "", figure), element("span", "", detail));
}

function setStatus(className, text) {
  byId("status").className = className;
  byId("status").textContent = text;
}

function showStatus(state) {
  const alerts = Object.values(state.alerts);
  if (alerts.length) setStatus("error", "✕ Needs attention");
  else if (state.standby) setStatus("", "✓ Standing by while another controller holds the switches");
  else if (!state.plan) setStatus("warning", "▲ Waiting for switches");
  else if (!state.ready) setStatus("warning", "▲ Changing routes");
  else if (state.peak_utilization > state.alpha + 0.005) setStatus("warning", "▲ A link is over alpha");
  else if (!state.measurement) setStatus("warning", "▲ Waiting for a measurement");
  else setStatus("", `✓ No failure, and every link within alpha${state.dry_run ? " (dry run)" : ""}`);
  byId("alerts").replaceChildren(...alerts.map((text) => element("li", "", text)));
}

function showState(state) {
  const { nodes, links } = data.map;
  const plan = state.dry_run && state.plan;
  const count = (states) => Object.values(states).filter((each) => each === "asleep").length;
  const powerW = plan ? plan.power_w : state.power_w;
  const [routers, cables] = plan ? [plan.nodes_off.length, plan.links_off.length] : [count(state.nodes), count(state.links)];
  const isKnown = state.full_power_w > 0 && !state.standby;
  tile("saving", plan ? "Would save (dry run)" : "Saving now", percent(isKnown ? 1 - powerW / state.full_power_w : null),
    isKnown ? `${watts(powerW)} of ${watts(state.full_power_w)}, modeled` : "not known yet");
  tile("asleep", plan ? "Would sleep" : "Asleep", `${routers} of ${nodes.length} routers`, `and ${cables} of ${links.length} links`);
  tile("busiest", "Busiest link", percent(state.peak_utilization),
    `alpha is ${percent(state.alpha)}; the guard trips at ${percent(state.guard)}`);
  const protection = state.protect === "none" ? "no spare path is kept awake"
    : `${state.protect} protection costs ${watts(state.plan?.protection_cost_w ?? 0)}`;
  tile("safety", "Switches connected", nodes.length ? `${state.switches_connected} of ${nodes.length}` : `${state.switches_connected}`, protection);
  map.show(nodes.map(({ id }) => state.nodes[id]), links.map(({ id }) => state.links[id]),
    links.map(({ id }) => state.utilization?.[id]));
  byId("decisions").replaceChildren(...state.decisions.map(({ age_s, level, text }) =>
    element("li", level, element("time", "", clock(Date.now() - 1000 * age_s)), text)));
  showStatus(state);
}

function showHistory(state, news) {
  samples = [...samples, ...news.map((sample) => ({ ...sample, ms: Date.now() - 1000 * sample.age_s }))].slice(-MOST_SAMPLES);
  const shown = samples.length ? [...samples, { ...samples.at(-1), ms: Date.now() }] : [];
  const column = (key) => shown.map((sample) => sample[key]);
  const series = { times: column("ms").map(localTime), power_w: column("power_w"), mbps: column("total_mbps"), peak: column("peak_utilization") };
  if (samples.length) drawCharts(series, state.full_power_w, state.alpha);
}

async function ask(path) {
  const response = await fetch(path, { cache: "no-store", signal: AbortSignal.timeout(8000) });
  return response.json();
}

async function update() {
  let state, news;
  try {
    [state, news] = await Promise.all([ask("api/state"), ask(`api/history?after=${samples.at(-1)?.time ?? ""}`)]);
  } catch {
    state = null;
  }
  setTimeout(update, 1000);
  document.body.classList.toggle("lost", !state?.healthy);
  if (!state) {
    setStatus("error", `✕ Lost the controller${heardAt ? `: this is how things stood at ${clock(heardAt)}` : ""}`);
  } else if (state.page !== data.page) {
    location.reload(); // The network has changed, or another controller has the address now.
  } else {
    heardAt = Date.now();
    showState(state);
    showHistory(state, news);
    if (!state.healthy) setStatus("error", "✕ The controller's loop is stuck");
  }
}

update();
