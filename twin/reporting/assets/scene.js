"use strict";
// This script works out the scene, which is what the map shows for the reader's choices.
// The choices are {view, frame, demand, dc}. Each is a position in a list, or null for none.

const MAP = dataOf("map-data");
const PHASES = { before: "Before", during: "During", after: "After" };
const WIDEST = 14;
const FEW_LINES = 90;

const named = (stops) => stops.map((stop) => MAP.dcs[stop].name).join(" → ");
const legsOf = (stops) => stops.slice(1).map((to, position) => [stops[position], to]);
const byVolume = (one, other) => other.volume - one.volume;

/**
 * The width of a line in pixels per m³, which is the same for every day and plan.
 * The more lines a map has, the thinner its average line is.
 */
const STROKE = (() => {
  const frames = MAP.views.flatMap((view) => view.frames);
  const volumes = frames.flatMap((frame) => frame.volumes.filter(Boolean));
  const average = Math.min(Math.max(15 / Math.sqrt(MAP.lines.length), 0.7), 4.5);
  return (average * volumes.length) / (sum(volumes) || 1);
})();

function demandAt(position) {
  const [from, to, mean, promise, usual, product = ""] = MAP.demands[position];
  const label = named([from, to]) + (product && ` (${product})`);
  return { from, to, mean, promise, usual, product, label };
}

/** Return a demand's routes in a phase, each as {volume, stops}. */
function routesOf(view, phase, position) {
  const { mean, usual } = demandAt(position);
  const asUsual = usual.length ? [[mean, ...usual]] : [];
  const routes = phase in view.routes ? (view.routes[phase][position] ?? []) : asUsual;
  return routes.map(([volume, ...stops]) => ({ volume, stops }));
}

/** Return the lines that carry freight in a frame, with the busiest first. */
function linesOf(view, frame) {
  const opened = new Set(view.opened);
  return MAP.lines
    .map(([from, to], line) => ({ from, to, volume: frame.volumes[line], isNew: opened.has(line) }))
    .filter((line) => line.volume > 0 || MAP.idleLines)
    .sort(byVolume);
}

/**
 * Return the lines to draw. If there are many, only the busiest new and existing lines are kept.
 * A DC that would then look cut off also keeps its busiest line, which is marked as a `feeder`.
 */
function linesToDraw(lines, width) {
  if (lines.length <= FEW_LINES) return lines;
  const room = Math.round(Math.max(30, width / 18));
  const fresh = lines.filter((line) => line.isNew).slice(0, room / 2);
  const shown = [...fresh, ...lines.filter((line) => !line.isNew).slice(0, room - fresh.length)];
  const reached = new Set(shown.flatMap(({ from, to }) => [from, to]));
  for (const line of lines) {
    if (reached.has(line.from) && reached.has(line.to)) continue;
    reached.add(line.from).add(line.to);
    shown.push({ ...line, feeder: true });
  }
  return shown;
}

function lineArrow(line, zoom, faint) {
  const tip = `${named([line.from, line.to])}\n${line.isNew ? "New line: " : ""}${number(line.volume)} m³ a day`;
  const kind = faint ? "faint" : line.isNew ? "new" : "";
  return { ...line, kind, tip, width: 0.6 + zoom * Math.min(STROKE * line.volume, WIDEST) };
}

/** Return arrows for a demand's current routes, over dashed arrows for its earlier routes. */
function demandArrows(view, frame, demand) {
  const now = routesOf(view, frame.phase, demand);
  const former = frame.phase === "before" ? [] : routesOf(view, "before", demand);
  const total = sum(now.map((route) => route.volume));
  const arrows = (routes, kind, when, width) =>
    routes.flatMap(({ volume, stops }) => {
      const tip = `${named(stops)}\n${PHASES[when]}: ${number(volume)} m³ a day`;
      return legsOf(stops).map(([from, to]) => ({ from, to, kind, tip, width: width(volume) }));
    });
  return [
    ...arrows(former, "former", "before", () => 1.5),
    ...arrows(now, "route", frame.phase, (volume) => 1.2 + (5 * volume) / total),
  ];
}

/** Return each DC's state in a frame. A DC is `minor` if only feeder lines reach it. */
function dcsOf(lines, frame, chosen, shown) {
  const onMainLines = new Set(shown.flatMap(({ from, to, feeder }) => (feeder ? [] : [from, to])));
  const volumes = MAP.dcs.map(() => 0);
  for (const { from, to, volume } of lines) [from, to].forEach((dc) => (volumes[dc] += volume));
  return MAP.dcs.map(({ id, name }, position) => {
    const closed = frame.closed.some((stops) => stops.length === 1 && stops[0] === position);
    const state = closed ? "Closed" : `${number(volumes[position])} m³ a day in and out`;
    const tip = `${name === id ? name : `${name} (${id})`}\n${state}`;
    const minor = !onMainLines.has(position);
    return { name, closed, tip, minor, volume: volumes[position], chosen: chosen.has(position) };
  });
}

/** Return the trucks of a snapshot, or only those sent to the chosen DC. */
function trucksOf(frame, choices) {
  if (frame.phase !== "during" || choices.demand !== null) return [];
  const words = { continue: "Continues to", divert: "Divert to", turn_back: "Turn back to" };
  return MAP.trucks
    .filter(({ to }) => choices.dc === null || to === choices.dc)
    .map((each) => ({ ...each, tip: `${each.name}\n${words[each.action]} ${named([each.to])}` }))
    .reverse();
}

/** Return the scene. `lines` are all the lines that match the choices, and `shown` are drawn. */
function sceneOf(choices, width) {
  const view = MAP.views[choices.view];
  const frame = view.frames[choices.frame];
  const all = linesOf(view, frame);
  const lines = all.filter(
    ({ from, to }) => choices.dc === null || [from, to].includes(choices.dc),
  );
  const shown = linesToDraw(lines, width);
  const following = choices.demand !== null;
  const routes = following ? demandArrows(view, frame, choices.demand) : [];
  const shut = frame.closed
    .filter((stops) => stops.length === 2)
    .map(([from, to]) => ({
      from,
      to,
      kind: "shut",
      width: 2,
      tip: `${named([from, to])}\nClosed`,
    }));
  const arrows = shown.map((line) => lineArrow(line, Math.min(1, width / 600), following));
  arrows.sort((one, other) => one.isNew - other.isNew);
  const chosen = new Set([choices.dc, ...routes.flatMap(({ from, to }) => [from, to])]);
  const dcs = dcsOf(all, frame, chosen, shown);
  const trucks = trucksOf(frame, choices);
  return { view, frame, lines, shown, dcs, trucks, arrows: [...arrows, ...shut, ...routes] };
}
