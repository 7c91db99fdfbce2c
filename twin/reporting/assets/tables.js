"use strict";
// This script sorts, filters and folds the tables, and folds long lists.
// A table's rows are held as data, and only those that are shown become elements.

const ROWS_ADDED = 200;
const ALPHABET = new Intl.Collator(undefined, { numeric: true });

/** Show only the first `limit` items of a list, and add a button that shows the rest. */
function foldList(list, limit) {
  const count = list.children.length;
  if (count <= limit + 3) return;
  const button = html("button", { type: "button", class: "more" });
  const fold = (open) => {
    [...list.children].forEach((item, position) => (item.hidden = !open && position >= limit));
    button.textContent = open ? "Show fewer" : `and ${number(count - limit)} more`;
    button.setAttribute("aria-expanded", open);
  };
  button.addEventListener("click", () => fold(button.getAttribute("aria-expanded") === "false"));
  list.after(button);
  fold(false);
}

/** Return a function that compares two rows by a column. A missing number always goes last. */
function rowOrder(texts, isText, sign) {
  if (isText) return (one, other) => sign * ALPHABET.compare(texts[one], texts[other]);
  const values = texts.map((text) => parseFloat(text.replaceAll(",", "").replace("−", "-")));
  return (one, other) =>
    isNaN(values[one]) - isNaN(values[other]) || sign * (values[one] - values[other]) || 0;
}

/** Return a function that tells whether a text has every word. A DC's id stands for its name. */
function filterFor(query) {
  const spellings = wordsOf(query).map((word) => {
    const dc = MAP.dcs.find(({ id }) => folded(id) === word);
    return dc ? [word, folded(dc.name)] : [word];
  });
  return (text) => spellings.every((either) => either.some((word) => text.includes(word)));
}

function setUpTable(grid) {
  const [body, headings, filter] = [$("tbody", grid), $$("th", grid), $(".filter", grid)];
  const { texts, colours } = JSON.parse($("script", grid).textContent);
  const isText = headings.map((heading) => heading.classList.contains("text"));
  const [order, foldedRows] = [[...texts[0].keys()], body.rows.length];
  let [limit, searched] = [foldedRows, null];

  function rowOf(row) {
    const cells = texts.map((column, at) =>
      html("td", isText[at] ? {} : { class: "number" }, column[row]),
    );
    if (colours[row]) cells[0].prepend(swatch(colours[row]));
    return html("tr", {}, ...cells);
  }

  function matching() {
    if (!filter?.value.trim()) return order;
    const columns = texts.filter((_, at) => isText[at]);
    searched ??= texts[0].map((_, row) => folded(columns.map((column) => column[row]).join(" ")));
    const matches = filterFor(filter.value);
    return order.filter((row) => matches(searched[row]));
  }

  function draw(most = limit) {
    const rows = matching();
    const shown = Math.min(most, rows.length);
    body.replaceChildren(...rows.slice(0, shown).map(rowOf));
    if (!filter) return;
    const all = `${number(order.length)} rows`;
    const found = rows === order ? all : `${number(rows.length)} of ${all} match`;
    const added = Math.min(rows.length - shown, ROWS_ADDED);
    $(".count", grid).textContent = added ? `${found}; the first ${number(shown)} are shown.` : `${found}.`;
    $(".unfold", grid).textContent = `Show ${number(added)} more`;
    $(".unfold", grid).hidden = !added;
    $(".fold", grid).hidden = shown <= foldedRows;
  }

  function drawUpTo(rows) {
    limit = rows;
    draw();
  }

  headings.forEach((heading, column) => {
    heading.addEventListener("click", () => {
      const sorted = heading.getAttribute("aria-sort");
      const ascending = sorted ? sorted === "descending" : isText[column];
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
      order.sort(rowOrder(texts[column], isText[column], ascending ? 1 : -1));
      draw();
    });
  });
  if (!filter) return;
  filter.addEventListener("input", () => drawUpTo(filter.value.trim() ? ROWS_ADDED : foldedRows));
  $(".unfold", grid).addEventListener("click", () => drawUpTo(limit + ROWS_ADDED));
  $(".fold", grid).addEventListener("click", () => drawUpTo(foldedRows));
  if (grid.classList.contains("prints-whole")) {
    addEventListener("beforeprint", () => draw(Infinity));
    addEventListener("afterprint", () => draw());
  }
  draw();
}

$$(".grid").forEach(setUpTable);
$$(".opened ul").forEach((list) => foldList(list, innerWidth < 820 ? 6 : 14));
