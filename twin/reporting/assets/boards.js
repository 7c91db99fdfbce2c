"use strict";
// This script shows the departure board of one DC for one day, and prints it alone.

const TIMETABLE = $("#timetable-data") && dataOf("timetable-data");

/** Format minutes from midnight as `06:30`, or as `06:30 +1` on the next day. */
function clockTime(minute) {
  const days = Math.floor(minute / 1440);
  const [hours, minutes] = [Math.floor(minute / 60) - 24 * days, ((minute % 60) + 60) % 60];
  const two = (count) => String(count).padStart(2, "0");
  return `${two(hours)}:${two(minutes)}${days ? ` ${days > 0 ? "+" : "-"}${Math.abs(days)}` : ""}`;
}

/** Return the row of one departure. `booked` is the day that booked it, if that is another day. */
function boardRow([, to, leave, arrive, vehicles, m3, full, waitsFor, feeds, booked]) {
  // A phone shows each cell's label, in place of the columns' headings.
  const cell = (label, kind, ...content) => html("td", { class: kind, "data-label": label }, ...content);
  const items = (text) =>
    text ? text.split(/(?<=,) |(?<=\)) (?=and )/).flatMap((one) => [html("span", {}, one), " "]) : [];
  const bookedEarlier = booked ? [html("small", {}, `booked on ${booked}`)] : [];
  return html(
    "tr",
    {},
    html("td", {}, html("b", {}, clockTime(leave)), ...bookedEarlier),
    cell("to", "", named([to])),
    cell("arrives by", "", clockTime(arrive)),
    html("td", { class: "list" }, ...items(vehicles)),
    cell("load in m³", "number", number(m3)),
    cell("full", "number", `${Math.round(100 * full)}%`),
    cell("waits for", "list", ...items(waitsFor)),
    cell("connects with", "list", ...items(feeds)),
  );
}

function drawBoard() {
  const [board, dc] = [TIMETABLE.boards[$("#board-day").value], Number($("#board-dc").value)];
  const leaving = board.departures.filter(([from]) => from === dc);
  leaving.sort((one, other) => one[2] - other[2]);
  const nothing = html("tr", {}, html("td", { colspan: 8 }, "No departure is booked."));
  const count = `${number(leaving.length)} departure${leaving.length === 1 ? "" : "s"}`;
  const volume = number(sum(leaving.map((departure) => departure[5])));
  $("#board-title").textContent = `Departures from ${named([dc])} on ${board.label}`;
  $("#board-note").textContent = `${TIMETABLE.case}. ${count}, with ${volume} m³.`;
  $("#board-caution").textContent = board.caution;
  $("#board tbody").replaceChildren(...(leaving.length ? leaving.map(boardRow) : [nothing]));
}

/** Show a DC's board, and scroll to it. */
function showBoardOf(dc) {
  $("#board-dc").value = dc;
  drawBoard();
  $("#board").closest("section").scrollIntoView();
}

/** Print the board with nothing else on the paper. */
function printBoard() {
  const title = document.title;
  document.title = $("#board-title").textContent; // Browsers name a saved PDF after the title.
  document.body.classList.add("board-alone");
  // A phone reports the end of printing before it has printed, so the reader's next move ends it.
  const moves = new AbortController();
  const restore = () => {
    moves.abort();
    document.title = title;
    document.body.classList.remove("board-alone");
  };
  for (const move of ["pointerdown", "keydown", "wheel"]) {
    addEventListener(move, restore, { signal: moves.signal, capture: true, passive: true });
  }
  print();
}

function setUpBoards() {
  const { boards } = TIMETABLE;
  const first = Math.max(0, boards.findIndex(({ departures }) => departures.length));
  const counts = MAP.dcs.map(() => 0);
  for (const [from] of boards[first].departures) counts[from] += 1;
  const byName = [...MAP.dcs.keys()].sort((a, b) => ALPHABET.compare(named([a]), named([b])));
  $("#board-day").append(...boards.map(({ label }, value) => html("option", { value }, label)));
  $("#board-dc").append(...byName.map((value) => html("option", { value }, named([value]))));
  $("#board-day").value = first;
  $("#board-dc").value = counts.indexOf(largest(counts));
  for (const menu of $$("#board-day, #board-dc")) menu.addEventListener("change", drawBoard);
  $("#print-board").addEventListener("click", printBoard);
  drawBoard();
}

if (TIMETABLE) setUpBoards();
