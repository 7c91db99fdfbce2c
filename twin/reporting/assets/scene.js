"use strict";
// What the map shows for the reader's choices: {view, frame, demand, dc}, each a position or null.

const MAP = dataOf("map-data");
const PHASES = { before: "Before", during: "During", after: "After" };
const WIDEST = 14;
const FEW_LINES = 90;

const named = (stops) => stops.map((stop) => MAP.dcs[stop].name).join(" → ");
const legsOf = (stops) => stops.slice(1).map((to, position) => [stops[position], to]);
const byVolume = (one, other) => other.volume - one.volume;

/** Pixels to a m³, for every day and plan alike. The more lines, the finer the average one. */
const STROKE = (() => {
  const frames = MAP.views.flatMap((view) => view.frames);
  const volumes = frames.flatMap((frame) => frame.volumes.filter(Boolean));
  const average = Math.min(Math.max(15 / Math.sqrt(MAP.lines.length), 0.7), 4.5);
  return (average * volumes.length) / (sum(volumes) || 1);
})();

function demandAt(position) {
  const [from, to, mean, promise, usual] = MAP.demands[position];
  return { from, to, mean, promise, usual };
}

/** The demand's routes in that phase, as {volume, stops}. */
function routesOf(view, phase, position) {
  const { mean, usual } = demandAt(position);
  const asUsual = usual.length ? [[mean, ...usual]] : [];
  const routes = phase in view.routes ? (view.routes[phase][position] ?? []) : asUsual;
  return routes.map(([volume, ...stops]) => ({ volume, stops }));
}

/** The lines that carry freight, the busiest first. */
function linesOf(view, frame) {
  const opened = new Set(view.opened);
  return MAP.lines
    .map(([from, to], line) => ({ from, to, volume: frame.volumes[line], isNew: opened.has(line) }))
    .filter((line) => line.volume > 0 || MAP.idleLines)
    .sort(byVolume);
}

/**
 * Every line, if there are few. Otherwise the busiest of the new lines and of the rest, and as a
 * `feeder` the busiest line of each DC that would else look cut off.
 */
function thinned(lines, width) {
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

/** The demand's routes now, over a dashed trace of those that it had before. */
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

/** Besides what is drawn, it has all the `lines` in question and those of them that are `shown`. */
function sceneOf(choices, width) {
  const view = MAP.views[choices.view];
  const frame = view.frames[choices.frame];
  const all = linesOf(view, frame);
  const lines = all.filter(
    ({ from, to }) => choices.dc === null || [from, to].includes(choices.dc),
  );
  const shown = thinned(lines, width);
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
  return { view, frame, lines, shown, dcs, arrows: [...arrows, ...shut, ...routes] };
}
