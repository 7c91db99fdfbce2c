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

/** Return a frame's routes by demand, each as {volume, stops}. They are unpacked only once. */
function flowsOf(view, frame) {
  if (!frame.routes) {
    const [steps, volumes] = frame.flows;
    let route = 0;
    frame.routes = new Map();
    steps.forEach((step, at) => {
      const [demand, ...stops] = view.routes[(route += step)];
      if (!frame.routes.has(demand)) frame.routes.set(demand, []);
      frame.routes.get(demand).push({ volume: volumes[at], stops });
    });
  }
  return frame.routes;
}

/** Return a demand's routes in a frame, with the busiest first. */
function routesOf(view, frame, position) {
  if (frame.flows) return (flowsOf(view, frame).get(position) ?? []).sort(byVolume);
  const { mean, usual } = demandAt(position);
  return usual.length ? [{ volume: mean, stops: usual }] : [];
}

/** Return the last frame before the disruption in which a demand had freight, if there is one. */
function frameBefore(view, frame, position) {
  if (frame.phase === "before") return undefined;
  return view.frames.findLast((f) => f.phase === "before" && routesOf(view, f, position).length);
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

function lineArrow(line, thickness, faint) {
  const tip = `${named([line.from, line.to])}\n${line.isNew ? "New line: " : ""}${number(line.volume)} m³ a day`;
  const kind = faint ? "faint" : line.isNew ? "new" : "";
  return { ...line, kind, tip, width: 0.6 + thickness * Math.min(STROKE * line.volume, WIDEST) };
}

/** Return arrows for a demand's current routes, over dashed arrows for its earlier routes. */
function demandArrows(view, frame, demand) {
  const [now, earlier] = [routesOf(view, frame, demand), frameBefore(view, frame, demand)];
  const total = sum(now.map((route) => route.volume));
  const arrows = (when, kind, width) =>
    routesOf(view, when, demand).flatMap(({ volume, stops }) => {
      const tip = `${named(stops)}\n${when.label}: ${number(volume)} m³`;
      return legsOf(stops).map(([from, to]) => ({ from, to, kind, tip, width: width(volume) }));
    });
  return [
    ...(earlier ? arrows(earlier, "former", () => 1.5) : []),
    ...arrows(frame, "route", (volume) => 1.2 + (5 * volume) / total),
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

/**
 * Return the scene on a map of the given `size`. `lines` are all the lines that match the choices,
 * and `shown` are drawn. A map that is zoomed in spends its room on the DCs that are in sight.
 */
function sceneOf(choices, size) {
  const { width, points } = size;
  const inSight = points.map(({ x, y }) => x > 0 && y > 0 && x < width && y < size.height);
  const view = MAP.views[choices.view];
  const frame = view.frames[choices.frame];
  const all = linesOf(view, frame);
  const lines = all.filter(
    ({ from, to }) => choices.dc === null || [from, to].includes(choices.dc),
  );
  const near = lines.filter(({ from, to }) => inSight[from] || inSight[to]);
  const shown = lines.length > FEW_LINES && choices.dc === null ? linesToDraw(near, width) : lines;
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
