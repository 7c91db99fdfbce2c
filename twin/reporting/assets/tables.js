"use strict";
// This script sorts tables by a column, and folds long tables and lists.

/**
 * Show only the first `limit` children of a list, and add a button that shows the rest.
 * Return a function that applies the fold again, for use after the children are reordered.
 */
function foldable(list, limit, after, noun) {
  const count = list.children.length;
  if (count <= limit + 3) return () => {};
  const button = html("button", { type: "button", class: "more" });
  let open = false;
  const fold = () => {
    [...list.children].forEach((child, position) => (child.hidden = !open && position >= limit));
    button.textContent = open ? "Show fewer" : `and ${number(count - limit)} more ${noun}`;
    button.setAttribute("aria-expanded", open);
  };
  button.addEventListener("click", () => {
    open = !open;
    fold();
  });
  after.after(button);
  fold();
  return fold;
}

const ALPHABET = new Intl.Collator(undefined, { numeric: true });

/** Compare two cells for sorting. A missing number goes last in either direction. */
function compareCells(one, other, sign) {
  const [first, second] = [one.dataset.sort, other.dataset.sort];
  if (first === undefined) return sign * ALPHABET.compare(one.textContent, other.textContent);
  if (first === "" || second === "") return (first === "") - (second === "");
  return sign * (first - second);
}

function sortable(table) {
  const [body, headings] = [table.tBodies[0], $$("th", table)];
  const fold = foldable(body, 12, table.parentElement, "rows");
  headings.forEach((heading, column) => {
    heading.addEventListener("click", () => {
      const order = heading.getAttribute("aria-sort");
      const ascending = order ? order === "descending" : heading.classList.contains("text");
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
      const compare = (a, b) => compareCells(a.cells[column], b.cells[column], ascending ? 1 : -1);
      body.append(...[...body.rows].sort(compare));
      fold();
    });
  });
}

$$(".grid table").forEach(sortable);
$$(".opened ul").forEach((list) => foldable(list, innerWidth < 820 ? 6 : 14, list, "lines"));
