"use strict";
// This script turns a chart's series into Plotly traces.

const [INK, SOFT, RULE, SHADE, STRIP] = ["ink", "soft", "rule", "shade", "strip"].map((name) =>
  getComputedStyle(document.body).getPropertyValue(`--${name}`).trim(),
);
const DASH = "4px,3px";
const DOTS = ["circle", "square", "diamond", "triangle-up", "cross", "x"];

/** Escape users' text, because Plotly reads tags and entities in every label. */
function literal(text) {
  return String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** Return values as an axis plots them: labels escaped, and shares as percentages. */
function scaled(values, axis) {
  if (axis.kind === "label") return values.map(literal);
  return axis.kind === "share"
    ? values.map((share) => (share === null ? null : 100 * share))
    : values;
}

/** Format a value on an axis for a tooltip. */
function valueText(value, axis) {
  if (value === null) return "–";
  if (axis.kind === "share") {
    // As in the page's text, a share is 100.0% only if nothing is missing.
    return value > 0.999 && value <= 1 - 1e-9 ? "99.9%" : `${(100 * value).toFixed(1)}%`;
  }
  return axis.kind === "number" ? number(value) : literal(value);
}

const liesDown = (chart) => chart.series.some(({ kind }) => kind === "rank" || kind === "dot");
const isHistogram = (chart) => chart.series[0].kind === "histogram";
const isCells = (chart) => chart.series.some(({ kind }) => kind === "heat" || kind === "stack");

/** Return each point's tooltip. The text is passed as data, never as part of a template. */
function hoverOf(series, chart) {
  const [values, axis] = liesDown(chart) ? [series.x, chart.x] : [series.y, chart.y];
  const text = values.map((value, at) => {
    const [low, high] = [series.low?.[at] ?? null, series.high?.[at] ?? null];
    const interval = low === high ? "" : ` (${valueText(low, axis)} to ${valueText(high, axis)})`;
    return `${literal(series.name)}: ${valueText(value, axis)}${interval}`;
  });
  return { hovertext: text, hovertemplate: "%{hovertext}<extra></extra>" };
}

function errorBars(series, values, axis, color) {
  if (!series.low) return undefined;
  const reach = (ends) =>
    scaled(
      ends.map((end, at) => Math.abs((end ?? values[at]) - values[at])),
      axis,
    );
  return {
    array: reach(series.high),
    arrayminus: reach(series.low),
    color,
    thickness: 1.2,
    width: 0,
  };
}

/** Return the two traces between which a series' interval is shaded. */
function band(series, chart, x) {
  const edge = (ends) => {
    const y = scaled(
      ends.map((end, at) => end ?? series.y[at]),
      chart.y,
    );
    return { x, y, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  };
  return [
    edge(series.low),
    { ...edge(series.high), fill: "tonexty", fillcolor: `${series.colour}26` },
  ];
}

/**
 * Return the height (`top`) of each histogram's panel, and the level (`floors`) where each starts.
 * The panels are stacked, because histograms that nearly coincide would hide each other.
 */
function storeysOf(chart) {
  const tallest = 100 * largest(chart.series.flatMap((series) => series.y));
  const step = tallest > 25 ? 10 : tallest > 5 ? 5 : 1;
  const top = step * Math.ceil(tallest / step);
  return { top, floors: chart.series.map((_, at) => (chart.series.length - 1 - at) * 1.6 * top) };
}

function histogram(series, position, chart) {
  const floor = storeysOf(chart).floors[position];
  const [edges, y] = [series.x, scaled(series.y, chart.y)];
  const x = y.map((_, at) => (edges[at] + edges[at + 1]) / 2);
  const bars = { type: "bar", x, y, base: floor, width: 0.92 * (edges[1] - edges[0]) };
  return { ...bars, marker: { color: series.colour }, ...hoverOf(series, chart) };
}

function heat(series, { x, y }) {
  return {
    type: "heatmap",
    x,
    y,
    z: series.z,
    zmin: 0,
    zmax: largest(series.z.flat()),
    ygap: 2,
    colorscale: [
      [0, "#f4f6f8"],
      [0.08, "#cfd8e0"],
      [0.35, "#8496a7"],
      [1, series.colour],
    ],
    colorbar: { thickness: 8, outlinewidth: 0, xpad: 4, ypad: 0, tickformat: "~s" },
    hovertemplate: `%{y}, %{x}: %{z:,.0f} ${series.name}<extra></extra>`,
  };
}

/** Return the Plotly traces that draw the series at `position` in a chart. */
function tracesOf(series, position, chart) {
  const color = series.colour;
  const line = { color, width: series.dashed ? 1.5 : 2, dash: series.dashed ? DASH : "solid" };
  const points = { x: scaled(series.x, chart.x), y: scaled(series.y, chart.y) };
  if (series.kind === "heat") return [heat(series, points)];
  if (series.kind === "histogram") return [histogram(series, position, chart)];
  const trace = { ...points, ...hoverOf(series, chart) };
  const marker = { color, size: 7, symbol: DOTS[position % DOTS.length] };
  switch (series.kind) {
    case "line":
    case "band": {
      const mode = series.x.length > 1 ? "lines" : "markers";
      return [
        ...(series.kind === "band" ? band(series, chart, points.x) : []),
        { ...trace, mode, line, marker },
      ];
    }
    case "points": {
      const error_y = errorBars(series, series.y, chart.y, color);
      const mode = series.x.length > 40 ? "lines" : "lines+markers";
      const texts = series.texts && {
        mode: `${mode}+text`,
        text: series.texts.map(literal),
        textposition: "top left",
        cliponaxis: false,
      };
      return [{ ...trace, mode, line, marker, error_y, ...texts }];
    }
    case "stack":
      return [{ ...trace, type: "bar", marker: { color, line: { width: 0 } } }];
    case "rank": {
      const error_x = errorBars(series, series.x, chart.x, INK);
      return [{ ...trace, type: "bar", orientation: "h", marker: { color }, error_x }];
    }
    case "dot": {
      const error_x = errorBars(series, series.x, chart.x, SOFT);
      return [{ ...trace, mode: "markers", marker: { color, size: 11 }, error_x }];
    }
  }
}
