"use strict";
// This script runs the map's controls and the panel beside the map.

const SKETCH = $("#sketch");
const SLIDER = $("#day");
const LINES_LISTED = 8;
const FINGER_PIXELS = 18;

const choices = { view: 0, frame: 0, demand: null, dc: null };
const isCrowded = () => MAP.dcs.length > 25;
const framesNow = () => MAP.views[choices.view].frames;
const phasesNow = () => Object.keys(PHASES).filter((p) => framesNow().some((f) => f.phase === p));
const listItem = (text, detail) =>
  html("li", {}, html("span", {}, text), html("span", {}, detail));

/**
 * Return the position of a phase's typical frame: a plan's mean day, or else the middle one of the
 * working days, which are those with at least half the volume of the busiest.
 */
function typicalFrame(phase) {
  const positions = framesNow().flatMap((frame, position) =>
    frame.phase === phase ? position : [],
  );
  const volumes = positions.map((position) => sum(framesNow()[position].volumes));
  const working = positions.filter((_, at) => volumes[at] >= largest(volumes) / 2);
  return positions.find((p) => framesNow()[p].typical) ?? working[working.length >> 1] ?? 0;
}

/** Apply changes to the reader's choices, and redraw the map. */
function choose(changes) {
  Object.assign(choices, changes);
  if (choices.demand === null && "dc" in changes) $("#demand").value = "";
  drawMap(false);
}

/** Choose a DC, or none, and show its name in the search box. */
function chooseDc(dc) {
  $("#find-dc").value = dc === null ? "" : named([dc]);
  choose({ demand: null, dc });
}

/** Choose a DC that was searched for. On a crowded or zoomed map, the camera moves to it. */
function findDc(dc) {
  if (dc !== null) {
    const whole = sizeNow(false, { zoom: 1, x: 0.5, y: 0.5 });
    const { x, y } = whole.points[dc];
    aim(Math.max(camera.zoom, isCrowded() ? ZOOM_STEP : 1), x / whole.width, y / whole.height);
  }
  chooseDc(dc);
}

function linkButton(text, action) {
  const button = html("button", { type: "button", class: "more" }, text);
  button.addEventListener("click", action);
  return button;
}

const wholeNetworkButton = () =>
  linkButton("Show the whole network", () => {
    moveCamera(0);
    chooseDc(null);
  });

function busiestLines({ lines }, most) {
  const items = lines
    .slice(0, most)
    .map(({ from, to, volume, isNew }) =>
      listItem(named([from, to]) + (isNew ? ", new" : ""), `${number(volume)} m³`),
    );
  return html("ul", {}, ...(items.length ? items : [listItem("Nothing moves", "")]));
}

/** Return the panel's content when nothing is chosen. */
function networkDetails(scene) {
  return [html("h3", {}, "Busiest lines"), busiestLines(scene, LINES_LISTED)];
}

/** Return the table of what becomes of the freight from and to a DC. */
function freightTable({ rows }, dc) {
  const figure = (tag, text) => html(tag, { class: "number" }, text);
  const head = html("tr", {}, html("td"), figure("th", "From it"), figure("th", "To it"));
  const body = rows.map(([label, unit, sent, received]) =>
    html(
      "tr",
      {},
      html("td", {}, label, " ", html("small", {}, unit)),
      ...[sent, received].map((amounts) => figure("td", number(amounts[dc]))),
    ),
  );
  return html("table", {}, html("thead", {}, head), html("tbody", {}, ...body));
}

/** Return the panel's content for the chosen DC: its freight, and its lines in this frame. */
function dcDetails(scene) {
  const [{ freight }, { dc }] = [scene.view, choices];
  const { id, name } = MAP.dcs[dc];
  const title = (name.includes(id) ? name : `${name} (${id})`) + (scene.dcs[dc].closed ? ", closed" : "");
  return [
    html("h3", {}, title),
    ...(freight ? [freightTable(freight, dc), html("p", { class: "note" }, freight.note)] : []),
    html("h4", {}, `Its busiest lines: ${scene.frame.label}`),
    busiestLines(scene, LINES_LISTED / 2),
    ...(TIMETABLE ? [linkButton("Its departure board", () => showBoardOf(dc))] : []),
    wholeNetworkButton(),
  ];
}

/** Return the panel's content for the chosen demand: its routes in this frame, and before. */
function demandDetails({ view, frame }) {
  const { label, promise } = demandAt(choices.demand);
  const routes = [frame, frameBefore(view, frame, choices.demand)].filter(Boolean).flatMap((when) => {
    const items = routesOf(view, when, choices.demand).map(({ volume, stops }) =>
      listItem(named(stops), `${number(volume)} m³`),
    );
    return [
      when === frame ? html("h4", { class: "current" }, when.label) : html("h4", {}, `Before: ${when.label}`),
      html("ul", {}, ...(items.length ? items : [listItem("Nothing is carried", "")])),
    ];
  });
  const note = `Promised in ${number(promise)} h. These are the planned volumes.`;
  return [html("h3", {}, label), html("p", { class: "note" }, note), ...routes, wholeNetworkButton()];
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
    choices.dc === null ? "Click a DC for its summary." : "Click the DC again for all lines.",
    MAP.note,
  ]
    .filter(Boolean)
    .join(" ");
}

/** Return the map's size and its points, on the screen or on paper, as a camera sees them. */
function sizeNow(printing, seenBy) {
  const onPaper = PRINTED_WIDTH - ($(".atlas.broad") ? 0 : 206);
  const width = printing ? onPaper * 1.25 : Math.max(SKETCH.getBoundingClientRect().width, 240);
  return fit(MAP.dcs, width, printing ? 560 : 640, seenBy);
}

function drawMap(printing) {
  const size = sizeNow(printing, camera);
  const scene = sceneOf(choices, size);
  SKETCH.classList.toggle("zoomed", camera.zoom > 1);
  if (MAP.coast) placeLand($(".land"), MAP.coast, size);
  SKETCH.style.setProperty("--plan", scene.view.colour);
  drawScene(SKETCH, scene, size, MAP.toScale);
  SLIDER.value = choices.frame;
  SLIDER.setAttribute("aria-valuetext", scene.frame.label);
  $("#day-label").textContent = scene.frame.label;
  for (const button of $$(".phases button")) {
    button.setAttribute("aria-pressed", button.value === scene.frame.phase);
  }
  const chosenDetails = choices.dc === null ? networkDetails : dcDetails;
  $("#details").replaceChildren(...(choices.demand === null ? chosenDetails : demandDetails)(scene));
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
    const [main] = routesOf(MAP.views[choices.view], framesNow()[choices.frame], value);
    const moved = main !== undefined && String(main.stops) !== String(usual);
    const detail = `${moved ? "rerouted, " : ""}${number(mean)} m³`;
    const search = `${words[from]} ${words[to]} ${folded(product)}`;
    return { value, label, detail, search, moved, volume: mean };
  });
  return options.sort((one, other) => other.moved - one.moved || byVolume(one, other));
}

function dcOptions() {
  const options = MAP.dcs.map(({ id, name }, value) => {
    const exactly = [name, id].map(folded);
    return { value, label: name, detail: id === name ? "" : id, search: exactly.join(" "), exactly };
  });
  return options.sort((one, other) => ALPHABET.compare(one.label, other.label));
}

/** Return the DC that a click is on or close to, since a finger is wider than a dot. */
function dcAt({ clientX, clientY }) {
  const box = SKETCH.getBoundingClientRect();
  const distances = sizeNow(false, camera).points.map(({ x, y }) =>
    Math.hypot(box.x + x - clientX, box.y + y - clientY),
  );
  const nearest = smallest(distances);
  return nearest <= FINGER_PIXELS ? distances.indexOf(nearest) : null;
}

function setUpMap() {
  const extent = extentOf(MAP.dcs);
  $(".atlas").classList.toggle("broad", isCrowded() && extent.width > 1.7 * extent.height);
  if (MAP.coast) {
    SKETCH.classList.add("coastal");
    $(".land").setAttribute("d", MAP.coast.path);
    $("#map-credit").textContent = MAP.coast.credit;
  }
  $("#view").append(...MAP.views.map((view, value) => html("option", { value }, view.name)));
  $("#view").addEventListener("change", ({ target }) => {
    choices.view = Number(target.value);
    setUpSlider();
    choose({ frame: Math.min(choices.frame, framesNow().length - 1) });
  });
  SLIDER.addEventListener("input", () => choose({ frame: Number(SLIDER.value) }));
  setUpZoom(SKETCH, () => drawMap(false));
  SKETCH.addEventListener("click", (event) => {
    const dc = dcAt(event);
    if (dc !== null) chooseDc(dc === choices.dc ? null : dc);
  });
  picker($("#find-dc"), $("#dc-matches"), dcOptions, findDc);
  picker($("#demand"), $("#matches"), demandOptions, (demand) => {
    $("#find-dc").value = "";
    choose({ demand, dc: null });
  });
  showTips(SKETCH, $("#tooltip"));
  setUpSlider();
  choices.frame = typicalFrame("during");
  drawToFit(drawMap);
}

setUpMap();
