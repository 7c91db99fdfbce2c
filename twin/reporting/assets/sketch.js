"use strict";
// This script draws a scene on the map: land, DCs, the arrows between them, names and a scale bar.

const LONGEST_NAME = 28;

function extentOf(dcs) {
  const [xs, ys] = [dcs.map((dc) => dc.x + dc.nudge[0]), dcs.map((dc) => dc.y + dc.nudge[1])];
  const [left, top] = [smallest(xs), smallest(ys)];
  return { left, top, width: largest(xs) - left || 1, height: largest(ys) - top || 1 };
}

/**
 * Return the map's size, its scale in pixels per km, and each DC's point, as the camera sees them.
 * A DC's `nudge` keeps it clear of its neighbours, and counts for less the closer the camera is.
 */
function fit(dcs, width, tallest, { zoom, x, y }) {
  const extent = extentOf(dcs);
  const margin = { x: Math.min(70, width / 9), y: 52 };
  const whole = Math.min(
    (width - 2 * margin.x) / extent.width,
    (tallest - 2 * margin.y) / extent.height,
  );
  const height = Math.max(Math.round(extent.height * whole) + 2 * margin.y, 300);
  const middle = {
    x: extent.left + extent.width / 2 + ((x - 0.5) * width) / whole,
    y: extent.top + extent.height / 2 + ((y - 0.5) * height) / whole,
  };
  const scale = whole * zoom;
  const pointOf = ({ x, y, nudge: [east, south] = [0, 0] }) => ({
    x: width / 2 + (x - middle.x) * scale + east * whole,
    y: height / 2 + (y - middle.y) * scale + south * whole,
  });
  return { width, height, scale, pointOf, points: dcs.map(pointOf) };
}

/** Move the land, which is drawn only once, to where the camera sees it. */
function placeLand(land, coast, size) {
  const { x, y } = size.pointOf({ x: 0, y: 0 });
  land.setAttribute("transform", `translate(${x} ${y}) scale(${size.scale * coast.km})`);
}

/** Draw an arrow. It bends to its right, so that the two directions of a line stay apart. */
function arrow(from, to, { kind, width, tip }) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const length = Math.hypot(dx, dy) || 1;
  const bend = Math.min(0.08 + 5 / length, 0.3);
  const pull = { x: (from.x + to.x) / 2 - dy * bend, y: (from.y + to.y) / 2 + dx * bend };
  const d = `M${from.x} ${from.y}Q${pull.x} ${pull.y} ${to.x} ${to.y}`;
  const t = 0.66;
  const along = (axis) =>
    (1 - t) ** 2 * from[axis] + 2 * t * (1 - t) * pull[axis] + t * t * to[axis];
  const slope = (axis) => (1 - t) * (pull[axis] - from[axis]) + t * (to[axis] - pull[axis]);
  const half = Math.min(2.2 + 0.75 * width, length / 9);
  const head = svg("polygon", {
    points: `${1.4 * half},0 ${-half},${half} ${-half},${-half}`,
    transform: `translate(${along("x")} ${along("y")}) rotate(${
      (Math.atan2(slope("y"), slope("x")) * 180) / Math.PI
    })`,
  });
  const strokes = [svg("path", { d, "stroke-width": width }), svg("path", { d, class: "target" })];
  return svg("g", { class: `line ${kind}`, "data-tip": tip }, ...strokes, head);
}

function dot(node) {
  const classes = `dc${node.closed ? " closed" : ""}${node.chosen ? " chosen" : ""}`;
  const transform = `translate(${node.x} ${node.y})`;
  const cross = node.closed ? [svg("path", { d: "M-4 -4L4 4M-4 4L4 -4" })] : [];
  const attributes = { class: classes, transform, "data-dc": node.position, "data-tip": node.tip };
  return svg("g", attributes, svg("circle", { r: node.radius }), ...cross);
}

/** Draw a truck where it is. One that must divert or turn back gets a line to where it is sent. */
function truck(from, to, { action, tip }) {
  const way = action === "continue" ? [] : [svg("path", { d: `M${from.x} ${from.y}L${to.x} ${to.y}` })];
  const half = action === "continue" ? 2.5 : 4;
  const box = svg("rect", { x: from.x - half, y: from.y - half, width: 2 * half, height: 2 * half });
  return svg("g", { class: `truck ${action}`, "data-tip": tip }, ...way, box);
}

function scaleBar(size) {
  const most = size.width / 7 / size.scale;
  const power = 10 ** Math.floor(Math.log10(most));
  const km = [5, 2, 1].map((step) => step * power).find((length) => length <= most);
  const [length, y] = [km * size.scale, size.height - 14];
  const bar = svg("path", { d: `M14 ${y - 4}v4h${length}v-4` });
  const text = svg("text", { x: 20 + length, y: y + 1 }, `${number(km)} km`);
  return svg("g", { class: "scale" }, bar, text);
}

/** Return the DCs with their points and radii. `away` points away from a DC's lines. */
function nodesOf(scene, size) {
  const busiest = largest(scene.dcs.map((dc) => dc.volume)) || 1;
  const room = Math.min(1, size.width / 700);
  const nodes = scene.dcs.map((dc, position) => ({
    ...dc,
    ...size.points[position],
    position,
    radius: dc.closed ? 9 : 2 + room * (1 + 5 * Math.sqrt(dc.volume / busiest)),
    away: { x: 0.01, y: 0 },
  }));
  for (const { from, to, width } of scene.arrows) {
    for (const [end, other] of [
      [nodes[from], nodes[to]],
      [nodes[to], nodes[from]],
    ]) {
      const length = Math.hypot(end.x - other.x, end.y - other.y) || 1;
      end.away.x += (width * (end.x - other.x)) / length;
      end.away.y += (width * (end.y - other.y)) / length;
    }
  }
  return nodes;
}

/** Draw the DCs' names. Closed and chosen DCs get room first, and then the busiest. */
function names(sketch, nodes, size) {
  const style = getComputedStyle(sketch);
  const font = { size: parseFloat(style.fontSize), family: style.fontFamily };
  const labels = nodes
    .map((node) => {
      const name = cut(node.name, LONGEST_NAME);
      const needed = node.closed || node.chosen;
      return { node, needed, major: needed, text: node.closed ? `${name} closed` : name };
    })
    .sort((one, other) => other.needed - one.needed || other.node.volume - one.node.volume);
  const scaleCorner = {
    left: 0,
    right: size.width / 7 + 70,
    top: size.height - 26,
    bottom: size.height,
  };
  const zoomButtons = { left: size.width - 112, right: size.width, top: 0, bottom: 44 };
  const taken = [scaleCorner, zoomButtons];
  return placeLabels(labels, nodes, size, font, taken).map(({ node, major, text, x, y }) => {
    const classes = `name${major ? " major" : node.minor ? " minor" : ""}${node.closed ? " closed" : ""}`;
    return svg("text", { class: classes, x, y, dy: "0.35em", "text-anchor": "middle" }, text);
  });
}

/**
 * Draw a scene. Each of its `dcs` is {name, volume, closed, chosen, minor, tip}.
 * Its `arrows` are drawn in order, so the last lies on top.
 */
function drawScene(sketch, scene, size, toScale) {
  const nodes = nodesOf(scene, size);
  sketch.setAttribute("viewBox", `0 0 ${size.width} ${size.height}`);
  $(".scene", sketch).replaceChildren(
    ...scene.arrows.map((line) => arrow(nodes[line.from], nodes[line.to], line)),
    ...scene.trucks.map((each) => truck(size.pointOf(each), nodes[each.to], each)),
    ...nodes.map(dot),
    ...names(sketch, nodes, size),
    ...(toScale ? [scaleBar(size)] : []),
  );
}

/** Show a tooltip for whichever DC or arrow is under the pointer. */
function showTips(sketch, tooltip) {
  sketch.addEventListener("pointermove", ({ target, clientX, clientY }) => {
    const tip = target.closest("[data-tip]")?.dataset.tip;
    tooltip.hidden = !tip;
    if (!tip) return;
    tooltip.textContent = tip;
    tooltip.style.left = `${Math.min(clientX + 14, innerWidth - tooltip.offsetWidth - 20)}px`;
    tooltip.style.top = `${clientY + 16}px`;
  });
  sketch.addEventListener("pointerleave", () => (tooltip.hidden = true));
}
