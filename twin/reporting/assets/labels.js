"use strict";
// This script places DCs' names on the map, so that no name covers another name or a DC.

const RULER = document.createElement("canvas").getContext("2d");
const AROUND = [
  [1, 0],
  [-1, 0],
  [0, -1],
  [0, 1],
  [1, -1],
  [-1, -1],
  [1, 1],
  [-1, 1],
];

function overlap(one, other) {
  return (
    one.left < other.right &&
    other.left < one.right &&
    one.top < other.bottom &&
    other.top < one.bottom
  );
}

function boxAround(x, y, halfWidth, halfHeight = halfWidth) {
  return { left: x - halfWidth, right: x + halfWidth, top: y - halfHeight, bottom: y + halfHeight };
}

/** Return the boxes that a label could take, starting on the side with the fewest lines. */
function placesFor(label, font) {
  const size = label.node.minor && !label.major ? font.size - 2 : font.size;
  RULER.font = `${label.major ? "bold " : ""}${size}px ${font.family}`;
  const [halfWidth, halfHeight] = [RULER.measureText(label.text).width / 2 + 2.5, size * 0.65];
  const { x, y, radius, away } = label.node;
  const openness = ([dx, dy]) => (dx * away.x + dy * away.y) / Math.hypot(dx, dy);
  return [...AROUND]
    .sort((one, other) => openness(other) - openness(one))
    .map(([dx, dy]) => {
      const clear = (radius + 3) / Math.hypot(dx, dy);
      const middle = [x + dx * (clear + halfWidth), y + dy * (clear + halfHeight)];
      return boxAround(...middle, halfWidth, halfHeight);
    });
}

/**
 * Return the labels that fit, with their positions. They are given in order of importance.
 * A `needed` label may cover a DC, but never another label. `taken` holds boxes to keep clear.
 */
function placeLabels(labels, nodes, size, font, taken) {
  const inside = (box) =>
    box.left >= 2 && box.top >= 2 && box.right <= size.width - 2 && box.bottom <= size.height - 2;
  const dots = nodes.map((node) => boxAround(node.x, node.y, node.radius * 0.7));
  const clearOf = (boxes) => (box) => !boxes.some((other) => overlap(box, other));
  const placed = [];
  for (const label of labels) {
    const free = placesFor(label, font).filter(inside).filter(clearOf(taken));
    const box = free.find(clearOf(dots)) ?? (label.needed ? free[0] : undefined);
    if (!box) continue;
    taken = [...taken, box];
    placed.push({ ...label, x: (box.left + box.right) / 2, y: (box.top + box.bottom) / 2 });
  }
  return placed;
}
