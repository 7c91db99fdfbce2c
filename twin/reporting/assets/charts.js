"use strict";
// This script gives each chart its axes and legend, and draws it with Plotly.

const CHARTS = dataOf("chart-data");
const HALF_A_DAY = 12 * 3600 * 1000;
const NOTHING = {
  text: "None at all",
  xref: "paper",
  yref: "paper",
  x: 0.5,
  y: 0.5,
  showarrow: false,
};
const HIDDEN = new Set();

/** Return Plotly's settings for a chart's axis "x" or "y". `size` is the font size. */
function axisOf(chart, name, width, size) {
  const [axis, range] = [chart[name], chart.ranges[name]];
  const values = chart.series.flatMap((series) => series[name]);
  const shared = {
    title: { text: literal(axis.title), standoff: 8, font: { size } },
    ticks: "",
    ticklabelstandoff: 4,
    automargin: true,
    fixedrange: true,
    gridcolor: RULE,
    linecolor: STRIP,
    zerolinecolor: STRIP,
    rangemode: axis.from_zero ? "tozero" : "normal",
  };
  if (axis.kind === "label") return { ...shared, type: "category", showgrid: false };
  if (axis.kind === "date") {
    const [first, last] = [values[0], values.at(-1)].map(Date.parse);
    const days = (last - first) / (2 * HALF_A_DAY);
    return {
      ...shared,
      type: "date",
      hoverformat: "%-d %b %Y",
      tickangle: 0,
      tickformat: days > 300 ? "%b %Y" : "%-d %b",
      range: [first - HALF_A_DAY, last + HALF_A_DAY].map(asTime),
      ...(days < 12 ? { dtick: 2 * HALF_A_DAY * Math.ceil((70 * days + 1) / width) } : {}),
    };
  }
  const known = values.filter((value) => value !== null);
  if (known.every((value) => value === 0)) return { ...shared, range: [-0.02, 1], tickvals: [0] };
  const whole =
    axis.from_zero && known.every(Number.isInteger) && (range?.[1] ?? largest(known.map(Math.abs))) < 8;
  return {
    ...shared,
    ...(whole && axis.kind === "number" ? { dtick: 1 } : {}),
    type: "linear",
    ...(range ? { range: scaled(range, axis) } : {}),
    separatethousands: true,
    exponentformat: "SI",
    minexponent: 5,
  };
}

/** Return the ticks of a chart's rows. Long names are cut, to leave room for the plot. */
function rowLabels(names, width) {
  const rows = [...new Set(names)];
  return {
    tickvals: rows.map(literal),
    ticktext: rows.map((name) => literal(cut(name, width / 18))),
  };
}

function asTime(milliseconds) {
  return new Date(milliseconds).toISOString().slice(0, 16);
}

/** Return the shapes that shade a chart's closures. */
function shadesOf(chart) {
  return chart.closures.map(([first, last]) => ({
    yref: "paper",
    y0: 0,
    y1: 1,
    type: "rect",
    line: { width: 0 },
    x0: asTime(Date.parse(first) - HALF_A_DAY),
    x1: asTime(Date.parse(last) + HALF_A_DAY),
    // Bars and heat maps would hide a shade behind them, so they get a strip above instead.
    ...(isCells(chart)
      ? { y0: 1.01, y1: 1.035, fillcolor: STRIP }
      : { layer: "below", fillcolor: SHADE }),
  }));
}

/** Return the part of Plotly's layout that every plot on the page shares. */
function baseLayout(width, printing) {
  const family = getComputedStyle(document.body).fontFamily;
  return {
    width,
    margin: { l: 8, r: 16, t: 16, b: 8 },
    font: { family, size: printing ? 9 : 12, color: SOFT },
    hoverlabel: { bgcolor: "#fff", bordercolor: RULE, font: { color: INK } },
    showlegend: false,
    dragmode: false,
  };
}

/** Return Plotly's layout for a chart. */
function layoutOf(chart, width, printing) {
  const valuesOn = (axis) => chart.series.flatMap((series) => series[axis]);
  const rows = chart.y.kind === "label" ? new Set(valuesOn("y")).size : 0;
  const rowHeight = liesDown(chart) ? 18 + 7 * chart.series.length : 20;
  const unified = liesDown(chart) ? "y unified" : "x unified";
  const base = baseLayout(width, printing);
  const { size } = base.font;
  const height = rows
    ? 70 + rows * rowHeight
    : Math.max(270, isHistogram(chart) ? 60 + 80 * chart.series.length : 0);
  return {
    ...base,
    height: Math.max(120, printing ? 0.75 * height : height),
    xaxis: {
      ...axisOf(chart, "x", width, size),
      showgrid: liesDown(chart),
      zeroline: liesDown(chart),
      showline: !rows,
      nticks: Math.floor(width / 100) + 2,
    },
    yaxis: {
      ...axisOf(chart, "y", width, size),
      showline: false,
      ...(rows ? { autorange: "reversed", ...rowLabels(valuesOn("y"), width) } : {}),
    },
    shapes: shadesOf(chart),
    annotations: valuesOn("y").every((value) => !value) && !rows ? [NOTHING] : [],
    barmode: liesDown(chart) ? "group" : "stack",
    bargap: liesDown(chart) ? 0.3 : valuesOn("x").length > 150 ? 0 : 0.15,
    hovermode: chart.series[0].kind === "heat" ? "closest" : unified,
    paper_bgcolor: "#fff",
    plot_bgcolor: "#fff",
  };
}

/** Return the layout with the ticks, name and mark of each histogram's panel added. */
function histogramLayout(chart, layout) {
  const { top, floors } = storeysOf(chart);
  const ticks = {
    tickvals: floors.flatMap((floor) => [floor, floor + top]),
    ticktext: floors.flatMap(() => ["0", `${top}`]),
  };
  const above = (at) => ({
    y: floors[at] + top,
    yanchor: "bottom",
    showarrow: false,
    font: { color: INK },
  });
  return {
    ...layout,
    yaxis: { ...layout.yaxis, ...ticks, range: [0, floors[0] + 1.4 * top], zeroline: false },
    barmode: "overlay",
    shapes: chart.series.map(({ mark }, at) => ({
      type: "line",
      x0: mark.x,
      x1: mark.x,
      y0: floors[at],
      y1: floors[at] + 1.3 * top,
      line: { color: INK, width: 1.5, dash: DASH },
    })),
    annotations: chart.series.map(({ name, mark }, at) => {
      const edges = chart.series[at].x;
      const xanchor = mark.x > (edges[0] + edges.at(-1)) / 2 ? "right" : "left";
      const text = `<b>${literal(cut(name, 16))}</b> ${literal(mark.name)}`;
      return { ...above(at), x: mark.x, xanchor, text, borderpad: 3 };
    }),
  };
}

/** Return a legend's entries. Curves may coincide, so clicking a name hides or shows its series. */
function legendOf(chart, redraw) {
  const isCurve = ({ kind }) => ["line", "band", "points"].includes(kind);
  const named = chart.series.length > 1 && !isHistogram(chart) ? chart.series : [];
  const entries = named.map((series) => {
    const shape = series.dashed ? "dashed" : isCurve(series) ? "line" : "";
    const { childNodes } = legendEntry(series.name, series.colour, shape);
    const button = html("button", { type: "button", "aria-pressed": true }, ...childNodes);
    button.addEventListener("click", () => {
      if (!HIDDEN.delete(series)) HIDDEN.add(series);
      button.setAttribute("aria-pressed", !HIDDEN.has(series));
      redraw();
    });
    return html("li", {}, button);
  });
  const closure = legendEntry("Closure", isCells(chart) ? STRIP : RULE);
  return chart.closures.length ? [...entries, closure] : entries;
}

function drawChart(figure, chart, printing) {
  const plot = $(".plot", figure);
  const onPaper = chart.wide ? PRINTED_WIDTH : (PRINTED_WIDTH - 24) / 2;
  const frame = layoutOf(chart, printing ? onPaper : Math.max(plot.clientWidth, 240), printing);
  const layout = isHistogram(chart) ? histogramLayout(chart, frame) : frame;
  const traces = chart.series.map((series, at) =>
    HIDDEN.has(series) ? [] : tracesOf(series, at, chart),
  );
  // The first curve is the subject of the page, so it is drawn over the others.
  if (["line", "band"].includes(chart.series[0].kind)) traces.reverse();
  const dashedLast = (one, other) => (one.line?.dash === DASH) - (other.line?.dash === DASH);
  Plotly.react(plot, traces.flat().sort(dashedLast), layout, { displayModeBar: false });
}

for (const [position, figure] of $$(".chart").entries()) {
  const chart = CHARTS[position];
  $(".legend", figure).append(...legendOf(chart, () => drawChart(figure, chart, false)));
}

// On screen, charts are drawn one at a time, so that the page stays responsive meanwhile.
drawToFit(async (printing) => {
  for (const [position, figure] of $$(".chart").entries()) {
    drawChart(figure, CHARTS[position], printing);
    if (!printing) await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "";
});
