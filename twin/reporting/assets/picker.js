"use strict";
// This script makes a search box with a list of matches, to choose a DC or a demand.

const MATCHES_ADDED = 100; // The list grows by this many matches as the reader goes down it.

/**
 * Return the options that contain every word. An option whose name or id is the whole query comes
 * first, and then those that have the words in order.
 */
function matchesOf(options, query) {
  const words = wordsOf(query);
  const inOrder = (option) => {
    const places = words.map((word) => option.search.indexOf(word));
    return places.every((place, position) => place >= (places[position - 1] ?? 0));
  };
  const found = options.filter((option) => words.every((word) => option.search.includes(word)));
  const rank = (option) => (option.exactly?.includes(words.join(" ")) ? 0 : inOrder(option) ? 1 : 2);
  return [0, 1, 2].flatMap((wanted) => found.filter((option) => rank(option) === wanted));
}

/**
 * Turn `input` and `list` into a picker. `optionsNow()` returns the options, each of the form
 * {value, label, detail, search}, with any whole names in `exactly`. `choose` is called with the
 * chosen value, or null for none.
 */
function picker(input, list, optionsNow, choose) {
  let [options, matches, active] = [[], [], 0];
  const items = () => $$("[role=option]", list);

  function show(open) {
    list.hidden = !open;
    input.setAttribute("aria-expanded", open);
  }

  function highlight(position) {
    active = Math.max(0, Math.min(position, matches.length - 1));
    if (active >= items().length) extend();
    items().forEach((item, index) => item.setAttribute("aria-selected", index === active));
    input.setAttribute("aria-activedescendant", `${list.id}-${active}`);
  }

  function pick(option) {
    input.value = option.label;
    show(false);
    choose(option.value);
  }

  function extend() {
    const listed = items().length;
    for (const [at, option] of matches.slice(listed, listed + MATCHES_ADDED).entries()) {
      const cells = [option.label, option.detail].map((text) => html("span", {}, text));
      const item = html("li", { role: "option", id: `${list.id}-${listed + at}` }, ...cells);
      item.addEventListener("click", () => pick(option));
      list.append(item);
    }
  }

  function search(query) {
    matches = matchesOf(options, query);
    const count = `${matches.length ? number(matches.length) : "No"} match${matches.length === 1 ? "" : "es"}`;
    list.replaceChildren(html("li", { class: "note", role: "presentation" }, count));
    extend();
    highlight(0);
    show(true);
  }

  input.addEventListener("focus", () => {
    options = optionsNow();
    input.select();
  });
  input.addEventListener("click", () => search(""));
  input.addEventListener("input", () => {
    if (!input.value) choose(null);
    search(input.value);
  });
  input.addEventListener("blur", () => show(false));
  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") show(false);
    if (event.key === "Enter" && !list.hidden && matches.length) pick(matches[active]);
    if (!step) return;
    event.preventDefault();
    if (list.hidden) return search("");
    highlight(active + step);
    items()[active]?.scrollIntoView({ block: "nearest" });
  });
  list.addEventListener("scroll", () => {
    if (list.scrollTop + 2 * list.clientHeight > list.scrollHeight) extend();
  });
  // Pressing on the list would otherwise take the focus, and close it before the click lands.
  list.addEventListener("mousedown", (event) => event.preventDefault());
}
