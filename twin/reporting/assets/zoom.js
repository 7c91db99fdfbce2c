"use strict";
// This script zooms and moves the map by mouse, touch, keys and buttons.

const MOST_ZOOM = 24;
const ZOOM_STEP = 1.6;
const DRAG_PIXELS = 5; // A pointer that moves less than this is clicking.

/** The camera's middle, `x` and `y`, is a share of the whole map's width and height. */
const camera = { zoom: 1, x: 0.5, y: 0.5 };

/** Set the camera, and keep what it shows within the whole map. */
function aim(zoom, x, y) {
  camera.zoom = clamp(zoom, 1, MOST_ZOOM);
  const half = 0.5 / camera.zoom;
  [camera.x, camera.y] = [x, y].map((middle) => clamp(middle, half, 1 - half));
}

/**
 * Zoom by `factor`, so that what was at the place `from` is then at the place `to`.
 * A place is given as shares of the drawing's width and height, from its middle.
 */
function moveCamera(factor, from = { x: 0, y: 0 }, to = from) {
  const zoom = clamp(camera.zoom * factor, 1, MOST_ZOOM);
  const middle = (axis) => camera[axis] + from[axis] / camera.zoom - to[axis] / zoom;
  aim(zoom, middle("x"), middle("y"));
}

/** Let the reader move the camera over `sketch`. `redraw` is called after each move. */
function setUpZoom(sketch, redraw) {
  const placeOf = ({ clientX, clientY }) => {
    const box = sketch.getBoundingClientRect();
    return { x: (clientX - box.x) / box.width - 0.5, y: (clientY - box.y) / box.height - 0.5 };
  };
  const move = (...how) => {
    moveCamera(...how);
    redraw();
  };
  // Wheels and fingers report many moves for each frame of the screen.
  let frame = 0;
  const glide = (...how) => {
    moveCamera(...how);
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(redraw);
  };

  const slide = (x, y) => () => move(1, { x, y }, { x: 0, y: 0 });
  const keys = {
    "+": () => move(ZOOM_STEP),
    "=": () => move(ZOOM_STEP),
    "-": () => move(1 / ZOOM_STEP),
    0: () => move(0),
    ArrowLeft: slide(-0.2, 0),
    ArrowRight: slide(0.2, 0),
    ArrowUp: slide(0, -0.2),
    ArrowDown: slide(0, 0.2),
  };
  for (const button of $$(".zoom button")) button.addEventListener("click", keys[button.value]);
  sketch.addEventListener("keydown", (event) => {
    const scrollsThePage = event.key.startsWith("Arrow") && camera.zoom === 1;
    if (!(event.key in keys) || event.ctrlKey || event.metaKey || scrollsThePage) return;
    event.preventDefault();
    keys[event.key]();
  });
  sketch.addEventListener("dblclick", (event) => move(ZOOM_STEP, placeOf(event)));

  // A reader who is scrolling past the map must not be caught by it.
  sketch.addEventListener(
    "wheel",
    (event) => {
      const isInUse = document.activeElement === sketch && (camera.zoom > 1 || event.deltaY < 0);
      if (!(event.ctrlKey || event.metaKey || isInUse)) return;
      event.preventDefault();
      const pixels = event.deltaMode ? 30 * event.deltaY : event.deltaY;
      glide(ZOOM_STEP ** (-clamp(pixels, -60, 60) / 80), placeOf(event));
    },
    { passive: false },
  );

  const pointers = new Map();
  let isDragging = false;
  /** Return the middle of the pointers, and the distance between the first and the last. */
  const grip = () => {
    const [one, other = one] = pointers.values();
    const [clientX, clientY] = ["clientX", "clientY"].map((axis) => (one[axis] + other[axis]) / 2);
    const apart = Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY);
    return { place: placeOf({ clientX, clientY }), apart };
  };
  sketch.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    if (event.isPrimary) pointers.clear();
    pointers.set(event.pointerId, event);
    isDragging = pointers.size > 1;
  });
  sketch.addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last || !event.buttons) return;
    const moved = Math.hypot(event.clientX - last.clientX, event.clientY - last.clientY);
    if (!(isDragging ||= moved > DRAG_PIXELS)) return;
    sketch.setPointerCapture(event.pointerId);
    const before = grip();
    pointers.set(event.pointerId, event);
    const after = grip();
    glide(before.apart ? after.apart / before.apart : 1, before.place, after.place);
  });
  for (const end of ["pointerup", "pointercancel"]) {
    addEventListener(end, (event) => pointers.delete(event.pointerId));
  }
  // Two fingers belong to the map, even where one would scroll the page.
  const keepPinch = (event) => event.touches.length > 1 && event.preventDefault();
  sketch.addEventListener("touchstart", keepPinch, { passive: false });
  const ignoreDrag = (event) => isDragging && event.stopImmediatePropagation();
  sketch.addEventListener("click", ignoreDrag, { capture: true });
}
