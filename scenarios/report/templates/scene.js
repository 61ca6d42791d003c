"use strict";
// The scene from above, for player.js. Lengths are in metres.
const FILLS = { cyclist: "#0f8a6c", motorcycle: "#8b5cc7", car: "#4a5568", truck: "#2d3748", obstacle: "#9a7b4f" };

function drawBox(group, [length, width], attributes) {
  return add(group, "rect", { x: -length / 2, y: -width / 2, width: length, height: width, rx: Math.min(0.25, width / 2), ...attributes });
}

function drawWindscreen(group, [length, width], x = length / 8) {
  add(group, "rect", { x, y: -width * 0.38, width: Math.min(length / 7, 0.7), height: width * 0.76, rx: 0.15, fill: "#fff", opacity: 0.75 });
}

// Returns the shape that lights up when this road user matters.
function drawRoadUser(group, { name, kind, body }) {
  const halo = body ? drawBox(group, body.map((side) => side + 0.8), { opacity: 0.55 }) : add(group, "circle", { r: 0.85, opacity: 0.55 });
  if (body) drawBox(group, body, { fill: FILLS[kind] });
  if (kind === "car") drawWindscreen(group, body);
  else if (kind === "truck") drawWindscreen(group, body, body[0] / 2 - 1.2);
  else if (kind !== "obstacle") add(group, "circle", { r: run.radius, fill: INK });
  add(group, "title", {}, name);
  return halo;
}

// Later kinds are drawn over earlier ones.
const STREETS = { corner: "#d3d9e1", pavement: "#d3d9e1", junction: "#fff", lane: "#fff", crossing: "#c3cad4" };

function drawStreets(svg, place) {
  for (const [kind, colour] of Object.entries(STREETS)) {
    for (const [, width, points] of run.streets.filter((street) => street[0] === kind)) {
      const shape = points.map(place), stripes = kind === "crossing" ? { "stroke-dasharray": "0.5 0.5" } : {};
      if (kind === "corner") add(svg, "polygon", { points: shape.join(" "), fill: colour, class: kind });
      else line(svg, shape, colour, width - 0.12 * (kind === "lane"), { class: kind, ...stripes });
    }
  }
}

function drawRoad(svg, place) {
  const route = run.route.map(place), [left, right] = run.kerbs.map((kerb) => kerb?.map(place));
  if (run.streets.length) drawStreets(svg, place);
  else line(svg, route, "#fff", run.body[1] + 1.6);
  for (const kerb of [left, right].filter(Boolean)) {
    add(svg, "polygon", { points: [...route, ...[...kerb].reverse()].join(" "), fill: "#fff" });
    line(svg, kerb, "#7d8896", 0.18, { class: "kerb" });
  }
  line(svg, route, "#c3cad4", 0.08, { "stroke-dasharray": "1 1" });
}

// Each label takes the first free place around its road user, or is hidden. Earlier ones go first.
function placeLabels(wanted, view, taken) {
  const overlap = (one, other) => one.left < other.right && other.left < one.right && one.top < other.bottom && other.top < one.bottom;
  for (const { label, x, y, reach } of wanted) {
    const { width, height } = label.getBBox();
    const free = [[1, -1], [1, 1], [-1, -1], [-1, 1]]
      .map(([east, south]) => [x + east * 0.4 - (east < 0) * width, y + south * reach - (south < 0) * height])
      .map(([left, top]) => ({ left, top, right: left + width, bottom: top + height }))
      .find((box) => box.left >= view.left && box.right <= view.right && box.top >= view.top && box.bottom <= view.bottom && !taken.some((other) => overlap(box, other)));
    if (!free) continue;
    taken.push(free);
    set(label, { transform: `translate(${free.left} ${free.top - label.getBBox().y})`, visibility: "visible" });
  }
}

function drawScene() {
  const svg = byId("scene"), fastest = Math.max(...runs.flatMap((each) => each.speed));
  const hasTraffic = run.others.some(({ body, poses }) => body && String(poses[0]) !== String(poses.at(-1)));
  const span = Math.max(hasTraffic ? 70 : 40, 6 * run.body[0], 4 * fastest), fontSize = span / 50;
  // Drawn around the route's start, as SVG has too few digits for map coordinates.
  const [originX, originY] = run.route[0], place = ([x, y]) => [x - originX, originY - y];
  const posed = (pose) => ({ transform: `translate(${place(pose)}) rotate(${-(pose[2] ?? 0) * 180 / Math.PI})` });
  svg.replaceChildren();
  drawRoad(svg, place);
  for (const { body, poses } of run.others) if (!body && !run.streets.length) line(svg, poses.filter(Boolean).map(place), "#aab3c0", 0.07);
  const cars = [...runs.filter((other) => other !== run), run].map((each) => {
    const group = add(svg, "g");
    drawBox(group, run.body, { fill: each === run ? colourOf(each) : "none", stroke: colourOf(each), "stroke-width": 0.08 });
    if (each === run) drawWindscreen(group, run.body);
    return [each, group];
  });
  const others = run.others.map((user) => {
    const group = add(svg, "g", { class: user.kind });
    return { ...user, group, halo: drawRoadUser(group, user) };
  });
  for (const user of others) user.label = add(svg, "text", { class: "label", "font-size": fontSize, fill: INK }, user.name);
  const scale = add(svg, "g");
  line(scale, [[0, 0], [5, 0]], INK, 0.1);
  add(scale, "text", { y: -0.4, "font-size": fontSize }, "5 m");

  return (frame, intervention) => {
    const [x, y] = place([run.x[frame], run.y[frame]]), heading = run.heading[frame];
    const left = x + Math.cos(heading) * span / 5 - span / 2, top = y - Math.sin(heading) * span / 10 - span / 3;
    const view = { left, top, right: left + span, bottom: top + span * 2 / 3 };
    set(svg, { viewBox: [left, top, span, span * 2 / 3].join(" ") });
    set(scale, { transform: `translate(${left + 1.5} ${view.bottom - 1.2})` });
    for (const [each, group] of cars) {
      const own = Math.min(Math.round(run.t[frame] / (each.t[1] || 1)), each.t.length - 1); // trips differ in length
      set(group, posed([each.x[own], each.y[own], each.heading[own]]));
    }
    const wanted = [];
    for (const { name, body, first, poses, group, halo, label } of others) {
      const pose = poses[frame - first];
      const wasHit = run.collisions.some((each) => each.name === name && each.time <= run.t[frame] + 1e-6);
      const matters = wasHit || intervention?.pedestrian === name;
      set(group, { visibility: pose ? "visible" : "hidden" });
      set(label, { visibility: "hidden", opacity: matters ? 1 : 0.55 });
      if (!pose) continue;
      set(group, posed(pose));
      set(halo, { fill: wasHit ? COLLISION : matters ? OVERRULED : "none" });
      const [userX, userY] = place(pose);
      const reach = body ? (Math.abs(Math.sin(pose[2])) * body[0] + Math.abs(Math.cos(pose[2])) * body[1]) / 2 : run.radius;
      wanted.push({ label, x: userX, y: userY, reach, rank: matters ? -1 : Math.hypot(userX - x, userY - y) });
    }
    const scaleBox = { left, right: left + 7, top: view.bottom - 2 - 1.3 * fontSize, bottom: view.bottom };
    placeLabels(wanted.sort((one, other) => one.rank - other.rank).slice(0, 12), view, [scaleBox]);
  };
}
