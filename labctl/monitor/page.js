
// The page: it asks for the state and the history in turn, and draws what has changed.

let state = {};
let past = {};
let chosen = null; // the loop that the viewer has stepped to
let wanted = null;

async function ask(path, query = {}) {
  const search = new URLSearchParams(location.search);
  for (const [name, value] of Object.entries(query)) search.set(name, value);
  const patience = path === "state" ? 4000 : 180000; // the first analysis may have to compile
  const response = await fetch(`${path}?${search}`, { signal: AbortSignal.timeout(patience) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

function put(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

// Leaves a list alone unless it has changed, so that its text can be selected.
function fill(id, items, make) {
  const [node, key] = [byId(id), JSON.stringify(items)];
  if (node.key !== key) node.replaceChildren(...items.map(make));
  node.key = key;
}

function showStatus({ tone, headline, detail }) {
  byId("status").className = tone;
  byId("readings").className = tone === "live" ? "" : "old";
  put("headline", headline);
  put("detail", detail);
  document.title = [headline, state.name, state.simulated && "simulated"].filter(Boolean).join(" · ");
}

function tile(kind, names, value, ...rest) {
  const heading = html("div", "name", ...names.map((name) => html("span", "", name)));
  return html("div", `tile ${kind}`, heading, html("div", "value", ...value), ...rest);
}

function reading({ name, value, unit, decimals, low, high, behind }) {
  const shown = value === null ? ["No signal"] : [fixed(value, decimals), html("small", "", ` ${unit}`)];
  if (low === null || high === null) return tile("measured", [name, behind], shown);
  const needle = html("i", "");
  needle.hidden = value === null;
  needle.style.left = `${100 * Math.min(Math.max((value - low) / (high - low), 0), 1)}%`;
  const ends = [fixed(low, decimals), "limits", fixed(high, decimals)].map((end) => html("span", "", end));
  const beyond = state.running && (value < low || value > high) ? " beyond" : "";
  return tile(`measured${beyond}`, [name, behind], shown, html("div", "gauge", needle), html("div", "note limits", ...ends));
}

function drawReadings() {
  const total = state.total ? `of ${fixed(state.total, 0)}` : "";
  const cycle = state.cycle ?? past.peaks?.x.at(-1);
  const note = html("div", "note", state.elapsed ? `${state.elapsed} of test time` : "");
  const { name, value, note: why } = past.outlook ?? {};
  byId("readings").replaceChildren(
    tile("count", ["Cycle", total], [cycle === undefined ? "–" : fixed(cycle, 0)], note),
    ...state.readings.map(reading),
    name ? tile("words", [name], [value], html("div", "note", why)) : "",
  );
}

function event({ utc, time, cycle, kind, text, alarming }) {
  const when = [`${utc} UTC`, `${time}, cycle ${cycle}`].map((words) => html("span", "note", words));
  return html("div", alarming ? "event alarming" : "event", ...when, html("b", "", kind), html("span", "text", text));
}

function drawState() {
  const segment = state.tone === "live" && state.segment && `Segment: ${state.segment}`;
  showStatus({ ...state, detail: segment || state.detail });
  document.querySelector("main").hidden = !state.readings;
  if (!state.readings) return;
  put("name", String(state.name));
  put("about", state.about);
  put("simulated", state.simulated ? "SIMULATED: no real specimen" : "");
  byId("simulated").hidden = !state.simulated;
  const more = state.earlier ? [`${state.earlier} earlier events are in the log.`] : [];
  const items = state.events.length ? [...state.events, ...more] : ["None."];
  fill("events", items, (item) => (item.kind ? event(item) : html("p", "note", item)));
  drawReadings();
  drawLoop();
}

const waiting = (words) => (past.version ? words : "Analysing…");

function drawLoop() {
  const { first, last, labels } = past;
  const present = chosen ? null : state.present?.[past.axis];
  const parted = chosen ?? last;
  const series = [
    first && { ...first, style: "line first", label: `First (${fixed(first.cycle, 0)})` },
    last && { ...last, style: "line last", label: `Last (${fixed(last.cycle, 0)})` },
    chosen && { ...chosen, style: "line bold", label: `Cycle ${fixed(chosen.cycle, 0)}` },
    ...(chosen?.holds ?? []).map((hold) => ({ ...hold, style: `line ${hold.name}` })),
    present && { ...present, style: "line bold", label: "Present" },
    present && { x: present.x.slice(-1), y: present.y.slice(-1), style: "line" },
  ];
  for (const { name, left, width } of parted?.bars ?? []) {
    const half = 0.025 * (Math.max(...parted.y) - Math.min(...parted.y));
    series.splice(series.length - 2, 0, {
      x: [left, left + width, left + width, left],
      y: [-half, -half, half, half],
      style: `area ${name}`,
      label: `${name.toUpperCase()} ${width.toPrecision(3)} %`,
    });
  }
  byId("stepper").hidden = !last;
  chart("loop", series, { xLabel: labels?.strain, yLabel: labels?.stress, empty: waiting("No whole loop") });
  if (!last) return;
  const cycle = wanted?.cycle ?? parted.cycle;
  for (const input of [byId("slider"), byId("number")]) {
    Object.assign(input, { min: first.cycle, max: last.cycle });
    if (!input.matches(input.id === "number" ? ":focus" : ":active")) input.value = cycle;
  }
  byId("previous").disabled = cycle <= first.cycle;
  byId("next").disabled = cycle >= last.cycle;
  Object.assign(byId("follow"), { hidden: !state.running, disabled: !chosen });
}

function stacked({ x, parts }) {
  const spread = (values) => (x.length > 1 ? values : [values[0], values[0]]);
  const across = x.length > 1 ? x : [x[0] - 0.4, x[0] + 0.4];
  let floor = across.map(() => 0);
  return Object.entries(parts).map(([name, values]) => {
    const below = [...floor].reverse();
    floor = spread(values).map((value, i) => floor[i] + value);
    const outline = { x: [...across, ...[...across].reverse()], y: [...floor, ...below] };
    return { ...outline, style: `area ${name}`, label: name.toUpperCase() };
  });
}

function drawHistory() {
  const { peaks, holds, partition, temperature, labels, sides } = past;
  const empty = waiting("No whole cycle");
  const byCycle = { xLabel: "Cycle", x: { whole: true, margin: 0, least: 2 }, empty };
  const pair = (both) =>
    ["high", "low"].map((side, i) => both && { x: both.x, y: both[side], style: `line ${side}`, label: sides[i] });
  byId("holds-card").hidden = Boolean(peaks?.x.length && !holds.high && !holds.low);
  byId("temperature-card").hidden = Boolean(peaks?.x.length && !temperature);
  chart("peaks", pair(peaks), { ...byCycle, yLabel: labels?.stress });
  chart("partition", partition ? stacked(partition) : [], {
    ...byCycle,
    yLabel: "Inelastic range (%)",
    y: { fromZero: true },
    empty: peaks?.x.length ? "No inelastic strain was measured" : empty,
  });
  chart("holds", pair(holds), { ...byCycle, yLabel: holds?.label, y: { fromZero: true } });
  chart("temperature", [temperature && { ...temperature, style: "area band", label: "Lowest to highest" }], {
    xLabel: temperature?.label,
    yLabel: labels?.temperature,
    x: { margin: 0 },
    y: { least: 10 },
    empty: waiting("Not recorded"),
  });
  put("convention", past.creep ? `${past.creep} creep` : "");
  const sample = `The partition, hold times and temperature are from a sample of ${past.sample} cycles.`;
  fill("warnings", [...(past.sample ? [sample] : []), ...(past.warnings ?? [])], (words) => html("li", "", words));
}

// One request at a time, however fast the slider moves.
async function choose(cycle, seek = "") {
  if (!Number.isFinite(cycle)) return;
  const busy = wanted !== null;
  wanted = { cycle: Math.min(Math.max(Math.round(cycle), past.first.cycle), past.last.cycle), seek };
  if (busy) return;
  for (let asked = null; asked !== wanted; ) {
    asked = wanted;
    chosen = await ask(`cycle/${asked.cycle}`, { seek: asked.seek }).catch(() => chosen);
    if (asked !== wanted) drawLoop();
  }
  wanted = null;
  drawLoop();
}

async function poll(path, period, take, fail) {
  for (;;) {
    await ask(path).then(take, fail);
    await new Promise((resume) => setTimeout(resume, period));
  }
}

const shownCycle = () => wanted?.cycle ?? (chosen ?? past.last).cycle;
byId("previous").onclick = () => choose(shownCycle() - 1, "previous");
byId("next").onclick = () => choose(shownCycle() + 1, "next");
byId("slider").oninput = byId("number").onchange = ({ target }) =>
  choose(target.valueAsNumber, target.valueAsNumber < shownCycle() ? "previous" : "next");
byId("follow").onclick = () => {
  chosen = null;
  drawLoop();
};
new ResizeObserver(() =>
  requestAnimationFrame(() => {
    drawHistory();
    drawLoop();
  }),
).observe(byId("loop"));

poll(
  "state",
  400,
  (answer) => {
    if (answer.running && !state.running) chosen = null;
    state = answer;
    drawState();
  },
  () => showStatus({ tone: "alarm", headline: "No contact", detail: "labctl watch does not answer, so these readings are old." }),
);
poll(
  "history",
  1000,
  (answer) => {
    const changed = answer.version !== past.version;
    past = answer;
    if (changed) drawHistory();
    if (changed && state.readings) drawState();
    if (state.running === false && past.last && !chosen && !wanted) choose(past.half);
  },
  () => {},
);
