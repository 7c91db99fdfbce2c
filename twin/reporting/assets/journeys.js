"use strict";
// This script draws a demand's itineraries as distance against time.

/** Return a day's itineraries by demand, with the largest demand first. */
function demandsOf(day) {
  const allLegs = day.legs.map(([from, to, leave, arrive, km]) => ({ from, to, leave, arrive, km }));
  const demands = new Map();
  for (const [m3, ready, due, taken, from, to, product = ""] of day.itineraries) {
    const legs = taken.map((position) => allLegs[position]);
    const key = `${from} ${to} ${product}`;
    if (!demands.has(key)) demands.set(key, { key, from, to, product, m3: 0, itineraries: [] });
    demands.get(key).m3 += m3;
    demands.get(key).itineraries.push({ m3, ready, due, legs });
  }
  return [...demands.values()].sort((one, other) => other.m3 - one.m3);
}

/** Return an itinerary's trace, which is level at a DC and rises while the freight travels. */
function itineraryTrace({ m3, ready, legs }, most, names) {
  const points = [[ready, 0, `ready at ${names[legs[0].from]}`]];
  for (const leg of legs) {
    const km = points.at(-1)[1];
    points.push([leg.leave, km, `leaves ${names[leg.from]}`]);
    points.push([leg.arrive, km + leg.km, `reaches ${names[leg.to]}`]);
  }
  const color = getComputedStyle(document.body).getPropertyValue("--accent").trim();
  return {
    x: points.map(([minute]) => minute),
    y: points.map(([, km]) => km),
    mode: "lines+markers",
    opacity: 0.75,
    line: { color, width: 1.5 + (4.5 * m3) / most },
    marker: { color, size: 7 },
    hovertext: points.map(([at, , what]) => literal(`${number(m3)} m³ ${what}, ${clockTime(at)}`)),
    hovertemplate: "%{hovertext}<extra></extra>",
  };
}

/** Return a tick that names each stop at its distance, unless it would overlap another name. */
function stopTicks(itineraries, names) {
  const stops = itineraries.flatMap(({ legs }) => {
    let km = 0;
    return [[0, legs[0].from], ...legs.map((leg) => [(km += leg.km), leg.to]).reverse()];
  });
  const [room, kept] = [largest(stops.map(([km]) => km)) / 18, []];
  for (const stop of stops)
    if (kept.every(([km]) => Math.abs(km - stop[0]) > room)) kept.push(stop);
  return {
    tickvals: kept.map(([km]) => km),
    ticktext: kept.map(([km, dc]) => literal(`${cut(names[dc], 20)}, ${number(km)} km`)),
  };
}

function drawItineraries(plot, demand, names, printing) {
  const itineraries = [...demand.itineraries].sort((one, other) => other.m3 - one.m3);
  const traces = itineraries.map((one) => itineraryTrace(one, itineraries[0].m3, names));
  const dues = [...new Set(itineraries.map(({ due }) => due))].filter((due) => due >= 0);
  const times = [...traces.flatMap(({ x }) => x), ...dues];
  const [first, last] = [smallest(times), largest(times)];
  const width = printing ? PRINTED_WIDTH : Math.max(plot.clientWidth, 240);
  const step =
    60 * ([1, 2, 3, 6, 12, 24].find((h) => (last - first) / h < (60 * width) / 110) ?? 96);
  const ticks = Array.from(
    { length: (last - first) / step + 2 },
    (_, n) => step * (Math.floor(first / step) + n),
  );
  const axis = { ticks: "", automargin: true, fixedrange: true, gridcolor: RULE, zeroline: false };
  const rule = {
    type: "line",
    yref: "paper",
    y0: 0,
    y1: 1,
    line: { color: INK, width: 1.5, dash: DASH },
  };
  const label = { yref: "paper", y: 0, xanchor: "right", text: "promised", showarrow: false };
  const layout = {
    ...baseLayout(width, printing),
    height: printing ? 240 : 320,
    xaxis: {
      ...axis,
      tickvals: ticks,
      ticktext: ticks.map(clockTime),
      range: [first - step / 4, last + step / 4],
    },
    yaxis: { ...axis, ...stopTicks(itineraries, names) },
    shapes: dues.map((due) => ({ ...rule, x0: due, x1: due })),
    annotations: dues.slice(0, 1).map((x) => ({ ...label, x })),
    hovermode: "closest",
  };
  Plotly.react(plot, traces, layout, { displayModeBar: false });
}

function setUpJourneys(days) {
  const [dayChoice, input, names] = [$("#journey-day"), $("#journey"), MAP.dcs.map((dc) => dc.name)];
  const labelOf = ({ from, to, product }) => named([from, to]) + (product && ` (${product})`);
  let [demands, chosen] = [demandsOf(days[0]), null];

  function draw(printing = false) {
    const changes = ({ itineraries }) => itineraries.some(({ legs }) => legs.length > 1);
    const demand = demands.find(({ key }) => key === chosen) ?? demands.find(changes) ?? demands[0];
    input.value = labelOf(demand);
    drawItineraries($("#journeys"), demand, names, printing);
  }

  dayChoice.append(...days.map(({ label }, value) => html("option", { value }, label)));
  dayChoice.addEventListener("change", () => {
    demands = demandsOf(days[dayChoice.value]);
    draw();
  });
  const options = () =>
    demands.map((demand) => ({
      value: demand.key,
      label: labelOf(demand),
      detail: `${number(demand.m3)} m³`,
      search: folded(labelOf(demand)),
    }));
  picker(input, $("#journey-matches"), options, (key) => {
    if (key === null) return;
    chosen = key;
    draw();
  });
  drawToFit(draw);
}

if (TIMETABLE?.journeys.length) setUpJourneys(TIMETABLE.journeys);
