"use strict";
// Users' names reach the page only through textContent, never as markup.
const episodes = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const COLOURS = { none: "#8a94a3", aeb: "#c2410c", shield: "#1f6fb2", "shield+aeb": "#0f8a6c", "shield+steer": "#a3338f", "random-walk": "#8b5cc7", game: "#b8336a", "graded-aeb": "#b7791f" };
const OVERRULED = "#f2b705", COLLISION = "#d11a2a", INK = "#1c2430";
const PLOT = { left: 36, right: 512, top: 20, bottom: 158 };
const colourOf = (run) => COLOURS[run.layer] ?? "#7a5c00";
let runs, run, showFrame, timer = null;

function add(parent, tag, attributes = {}, text = "") {
  const node = document.createElementNS(parent.namespaceURI, tag);
  set(node, attributes).textContent = text;
  return parent.appendChild(node);
}

function set(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

function line(parent, points, stroke, width, more = {}) {
  return add(parent, "polyline", { points: points.join(" "), fill: "none", stroke, "stroke-width": width, "stroke-linejoin": "round", ...more });
}

function ticks(low, high) {
  const rough = (high - low) / 5, unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough), values = [];
  for (let n = Math.ceil(low / step); n * step <= high + 1e-9; n++) values.push(+(n * step).toPrecision(6));
  return values;
}

function drawChart(svg, title, low, high, curves) {
  const end = Math.max(...runs.map((each) => each.t.at(-1))) || 1, { left, right, top, bottom } = PLOT;
  const x = (time) => left + (right - left) * time / end;
  const y = (value) => bottom - (bottom - top) * (value - low) / (high - low);
  svg.replaceChildren();
  add(svg, "text", { x: left, y: 12, "font-weight": 600 }, title);
  for (const span of run.interventions) {
    const band = add(svg, "rect", { x: x(span.from), y: top, width: x(span.to) - x(span.from), height: bottom - top, fill: OVERRULED, opacity: 0.2 });
    add(band, "title", {}, span.reason);
  }
  for (const value of ticks(low, high)) {
    line(svg, [[left, y(value)], [right, y(value)]], "#d9dee6", 0.6);
    add(svg, "text", { x: left - 5, y: y(value) + 4, "text-anchor": "end" }, value);
  }
  for (const time of ticks(0, end)) add(svg, "text", { x: x(time), y: bottom + 15, "text-anchor": time === end ? "end" : "middle" }, `${time} s`);
  for (const [each, column, ...style] of curves) line(svg, each[column].map((value, frame) => [x(each.t[frame]), y(value)]), ...style);
  for (const hit of run.collisions) line(svg, [[x(hit.time), top], [x(hit.time), bottom]], COLLISION, 2);
  const cursor = line(svg, [[0, top], [0, bottom]], INK, 1);
  svg.onclick = (event) => {
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    seek(end * (point.x - left) / (right - left));
  };
  return (frame) => set(cursor, { transform: `translate(${x(run.t[frame])} 0)` });
}

function listEvents() {
  const events = [
    ...run.interventions.map((span) => [span.from, `${span.from.toFixed(2)}–${span.to.toFixed(2)}`, span.layer, span.lowest.toFixed(2), span.reason]),
    ...run.collisions.map((hit) => [hit.time, hit.time.toFixed(2), "", "", `collision with ${hit.name} at ${hit.speed.toFixed(1)} m/s: ${hit.explanation}`]),
  ].sort((one, other) => one[0] - other[0]);
  const body = byId("events").tBodies[0];
  body.replaceChildren();
  for (const [time, ...cells] of events) {
    const row = add(body, "tr");
    for (const cell of cells) add(row, "td", {}, cell);
    row.onclick = () => seek(time);
  }
  byId("event-count").textContent = `Interventions (${run.interventions.length}) and collisions (${run.collisions.length})`;
  byId("legend").replaceChildren();
  for (const [name, colour] of [...runs.map((each) => [each.layer, colourOf(each)]), ["driver overruled", OVERRULED], ["collision", COLLISION]]) {
    const item = add(byId("legend"), "span");
    add(item, "i").style.background = colour;
    item.append(name);
  }
}

function describe(frame, intervention) {
  const percent = (risk) => `${(100 * risk).toFixed(1)}%`, risks = run.risks[frame];
  const state = `${run.speed[frame].toFixed(1)} m/s. The driver asks for ${run.requested_pedal[frame].toFixed(2)}`;
  if (!intervention) return `${state} and gets it.`;
  const why = `${state} and ${run.is_shadow ? "would get" : "gets"} ${run.applied_pedal[frame].toFixed(2)} from ${intervention.layer}: ${intervention.reason}.`;
  const asked = run.requested_steering?.[frame], given = run.applied_steering?.[frame];
  const wheel = asked === given ? "" : ` Steering as requested ${asked.toFixed(1)}°, as applied ${given.toFixed(1)}°.`;
  return why + wheel + (risks ? ` Risk as requested ${percent(risks[0])}, as applied ${percent(risks[1])}.` : "");
}

function load() {
  runs = episodes[byId("episode").selectedIndex].runs;
  run = runs[byId("layer").selectedIndex];
  byId("time").max = run.t.length - 1;
  const fastest = Math.max(1, ...runs.flatMap((each) => each.speed));
  const others = runs.filter((each) => each !== run).map((each) => [each, "speed", colourOf(each), 0.9, { opacity: 0.7 }]);
  const views = [
    drawScene(),
    drawChart(byId("speed"), "Speed (m/s)", 0, 1.08 * fastest, [...others, [run, "speed", colourOf(run), 2.4]]),
    drawChart(byId("pedal"), "Pedal: requested (dashed) and applied", -1.05, 1.05, [[run, "requested_pedal", INK, 1, { "stroke-dasharray": "4 3" }], [run, "applied_pedal", colourOf(run), 2.2]]),
  ];
  byId("steering").style.display = run.applied_steering ? "" : "none";
  if (run.applied_steering) {
    const most = 1.1 * Math.max(1, ...run.applied_steering.map(Math.abs), ...run.requested_steering.map(Math.abs));
    views.push(drawChart(byId("steering"), "Steering to the left (°): requested (dashed) and applied", -most, most, [[run, "requested_steering", INK, 1, { "stroke-dasharray": "4 3" }], [run, "applied_steering", colourOf(run), 2]]));
  }
  listEvents();
  showFrame = () => {
    const frame = byId("time").valueAsNumber, time = run.t[frame], isLast = frame === run.t.length - 1;
    const intervention = run.interventions.find((span) => span.from <= time && (time < span.to || (isLast && time === span.to)));
    for (const view of views) view(frame, intervention);
    byId("clock").textContent = `${time.toFixed(2)} s`;
    byId("status").textContent = describe(frame, intervention);
  };
  showFrame();
}

// Keeps the chosen layer if this episode has it too.
function loadEpisode() {
  const names = episodes[byId("episode").selectedIndex].runs.map((each) => each.layer);
  const chosen = [byId("layer").value, "game", "shield"].find((name) => names.includes(name));
  byId("layer").replaceChildren();
  for (const name of names) add(byId("layer"), "option", name === chosen ? { selected: "" } : {}, name);
  load();
}

function seek(time) {
  const frame = run.t.findIndex((each) => each >= time - 1e-6);
  byId("time").value = frame < 0 ? run.t.length - 1 : frame;
  showFrame();
}

function togglePlay() {
  const slider = byId("time"), atEnd = () => slider.valueAsNumber >= run.t.length - 1;
  if (timer === null) {
    if (atEnd()) slider.value = 0;
    timer = setInterval(() => {
      slider.stepUp();
      showFrame();
      if (atEnd()) togglePlay();
    }, 1000 * run.t[1]);
  } else {
    clearInterval(timer);
    timer = null;
  }
  byId("play").textContent = timer === null ? "Play" : "Pause";
}

for (const episode of episodes) add(byId("episode"), "option", {}, episode.seed);
byId("episode").onchange = loadEpisode;
byId("layer").onchange = load;
byId("time").oninput = () => showFrame();
byId("play").onclick = togglePlay;
loadEpisode();
// Open on the moment that says most: the middle of the longest intervention.
const longest = run.interventions.reduce((best, span) => (span.to - span.from > best.to - best.from ? span : best), { from: 0, to: 0 });
seek((longest.from + longest.to) / 2);
