"use strict";
// This script runs the map's controls and the panel beside the map.

const SKETCH = $("#sketch");
const SLIDER = $("#day");
const LINES_LISTED = 8;

const choices = { view: 0, frame: 0, demand: null, dc: null };
const framesNow = () => MAP.views[choices.view].frames;
const phasesNow = () => Object.keys(PHASES).filter((p) => framesNow().some((f) => f.phase === p));
const listItem = (text, detail) =>
  html("li", {}, html("span", {}, text), html("span", {}, detail));

/** Return the position of a phase's typical frame: a plan's mean day, or else the middle day. */
function typicalFrame(phase) {
  const positions = framesNow().flatMap((frame, position) =>
    frame.phase === phase ? position : [],
  );
  return positions.find((p) => framesNow()[p].typical) ?? positions[positions.length >> 1] ?? 0;
}

/** Apply changes to the reader's choices, and redraw the map. */
function choose(changes) {
  Object.assign(choices, changes);
  if (choices.demand === null && "dc" in changes) $("#demand").value = "";
  drawMap(false);
}

/** Return the panel's content when no demand is chosen: the busiest lines. */
function lineDetails({ lines }) {
  const title = choices.dc === null ? "Busiest lines" : `Busiest lines at ${named([choices.dc])}`;
  const items = lines
    .slice(0, LINES_LISTED)
    .map(({ from, to, volume, isNew }) =>
      listItem(named([from, to]) + (isNew ? ", new" : ""), `${number(volume)} m³`),
    );
  return [html("h3", {}, title), html("ul", {}, ...(items.length ? items : ["Nothing moves."]))];
}

/** Return the panel's content for the chosen demand: its routes in each phase. */
function demandDetails({ view, frame }) {
  const { label, promise } = demandAt(choices.demand);
  const clear = html("button", { type: "button", class: "more" }, "Show the whole network");
  clear.addEventListener("click", () => choose({ demand: null, dc: null }));
  const phases = phasesNow().flatMap((phase) => {
    const items = routesOf(view, phase, choices.demand).map(({ volume, stops }) =>
      listItem(named(stops), `${number(volume)} m³`),
    );
    return [
      html("h4", { class: phase === frame.phase ? "current" : "" }, PHASES[phase]),
      html("ul", {}, ...(items.length ? items : [listItem("Nothing is carried", "")])),
    ];
  });
  const note = `Promised in ${number(promise)} h. Planned volumes, as means a day.`;
  return [html("h3", {}, label), html("p", { class: "note" }, note), ...phases, clear];
}

/** Return the legend's entries for the things that a scene draws. */
function keyOf({ arrows, dcs, trucks, view }) {
  const drawn = new Set([...arrows.map((line) => line.kind), ...trucks.map((each) => each.action)]);
  const entries = [
    ["", "Existing line", "var(--road)", "line"],
    ["new", "New line", view.colour, "line"],
    ["route", "Its routes", view.colour, "line"],
    ["former", "Its routes before", "var(--ink)", "dashed"],
    ["shut", "Closed line", "var(--closed)", "dashed"],
    ["divert", "Truck to divert", "var(--divert)", ""],
    ["turn_back", "Truck to turn back", "var(--turn-back)", ""],
    ["continue", "Truck that continues", "var(--ink)", ""],
  ].filter(([kind]) => drawn.has(kind));
  if (dcs.some((dc) => dc.closed)) entries.push(["", "Closed DC", "var(--closed)", "round"]);
  return entries.map(([, ...entry]) => legendEntry(...entry));
}

/** Return the note below the legend, which says how to read the map. */
function noteOf({ lines, shown }) {
  if (choices.demand !== null) return `Width shows each route's share of the demand. ${MAP.note}`;
  const volume = (some) => sum(some.map((line) => line.volume));
  const share = Math.floor((100 * volume(shown)) / volume(lines));
  return [
    volume(shown) && "Width shows volume, on one scale for all days.",
    shown.length < lines.length &&
      `${shown.length} of ${number(lines.length)} lines are drawn` +
        (volume(lines) ? `; they carry ${share}% of the volume.` : "."),
    choices.dc === null ? "Click a DC for its own lines." : "Click the DC again for all lines.",
    MAP.note,
  ]
    .filter(Boolean)
    .join(" ");
}

function drawMap(printing) {
  const onPaper = PRINTED_WIDTH - ($(".atlas.broad") ? 0 : 206);
  const width = printing ? onPaper * 1.25 : Math.max(SKETCH.getBoundingClientRect().width, 240);
  const scene = sceneOf(choices, width);
  SKETCH.style.setProperty("--plan", scene.view.colour);
  drawScene(SKETCH, scene, fit(MAP.dcs, width, printing ? 560 : 640), MAP.toScale);
  SLIDER.value = choices.frame;
  SLIDER.setAttribute("aria-valuetext", scene.frame.label);
  $("#day-label").textContent = scene.frame.label;
  for (const button of $$(".phases button")) {
    button.setAttribute("aria-pressed", button.value === scene.frame.phase);
  }
  $("#details").replaceChildren(...(choices.demand === null ? lineDetails : demandDetails)(scene));
  $(".key .legend").replaceChildren(...keyOf(scene));
  $("#map-note").textContent = noteOf(scene);
}

/** Set up the phase buttons and the slider, whose track is shaded where something is closed. */
function setUpSlider() {
  const last = framesNow().length - 1;
  const bands = framesNow().map(({ closed }, position) => {
    const ends = [position - 0.5, position + 0.5].map((end) => `${(100 * end) / (last || 1)}%`);
    return `${closed.length ? "var(--strip)" : "var(--rule)"} ${ends.join(" ")}`;
  });
  SLIDER.max = last;
  SLIDER.style.setProperty("--track", `linear-gradient(to right, ${bands})`);
  const buttons = phasesNow().map((phase) => {
    const button = html("button", { type: "button", value: phase }, PHASES[phase]);
    button.addEventListener("click", () => choose({ frame: typicalFrame(phase) }));
    return button;
  });
  $(".phases").replaceChildren(...buttons);
}

/** Return the picker's demands. Rerouted demands come first, and then larger before smaller. */
function demandOptions() {
  const words = MAP.dcs.map(({ id, name }) => folded(`${name} ${id}`));
  const options = MAP.demands.map((_, value) => {
    const { from, to, mean, usual, product, label } = demandAt(value);
    const [main] = routesOf(MAP.views[choices.view], "during", value);
    const moved = main !== undefined && String(main.stops) !== String(usual);
    const detail = `${moved ? "rerouted, " : ""}${number(mean)} m³`;
    const search = `${words[from]} ${words[to]} ${folded(product)}`;
    return { value, label, detail, search, moved, volume: mean };
  });
  return options.sort((one, other) => other.moved - one.moved || byVolume(one, other));
}

function setUpMap() {
  const extent = extentOf(MAP.dcs);
  const crowded = $(".atlas").classList.toggle("crowded", MAP.dcs.length > 25);
  $(".atlas").classList.toggle("broad", crowded && extent.width > 1.7 * extent.height);
  $("#view").append(...MAP.views.map((view, value) => html("option", { value }, view.name)));
  $("#view").addEventListener("change", ({ target }) => {
    choices.view = Number(target.value);
    setUpSlider();
    choose({ frame: Math.min(choices.frame, framesNow().length - 1) });
  });
  SLIDER.addEventListener("input", () => choose({ frame: Number(SLIDER.value) }));
  SKETCH.addEventListener("click", ({ target }) => {
    const dc = target.closest("[data-dc]")?.dataset.dc;
    if (dc !== undefined)
      choose({ demand: null, dc: Number(dc) === choices.dc ? null : Number(dc) });
  });
  picker($("#demand"), $("#matches"), demandOptions, (demand) => choose({ demand, dc: null }));
  showTips(SKETCH, $("#tooltip"));
  setUpSlider();
  choices.frame = typicalFrame("during");
  drawToFit(drawMap);
  // On a phone a crowded map scrolls sideways, and begins at what is closed.
  const [pane, closed] = [$(".window"), $(".dc.closed")];
  if (closed) pane.scrollLeft = closed.getBoundingClientRect().x - pane.clientWidth / 2;
}

setUpMap();
