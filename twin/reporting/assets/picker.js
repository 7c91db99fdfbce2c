"use strict";
// This script makes a search box with a list of matches, to choose among thousands of demands.

const MOST_MATCHES = 40;

/** Return lower-case text without accents, so that `izmir` finds İZMİR and `aydin` finds Aydın. */
function folded(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("ı", "i");
}

/** Return the options that contain every word. Options with the words in order come first. */
function matchesOf(options, query) {
  const words = folded(query)
    .split(/[\s>→]+/)
    .filter(Boolean);
  const inOrder = (option) => {
    const places = words.map((word) => option.search.indexOf(word));
    return places.every((place, position) => place >= (places[position - 1] ?? 0));
  };
  const found = options.filter((option) => words.every((word) => option.search.includes(word)));
  return [...found.filter(inOrder), ...found.filter((option) => !inOrder(option))];
}

/**
 * Turn `input` and `list` into a picker. `optionsNow()` returns the options, each of the form
 * {value, label, detail, search}. `choose` is called with the chosen value, or null for none.
 */
function picker(input, list, optionsNow, choose) {
  let [options, matches, active] = [[], [], 0];

  function show(open) {
    list.hidden = !open;
    input.setAttribute("aria-expanded", open);
  }

  function highlight(position) {
    active = Math.max(0, Math.min(position, matches.length - 1));
    $$("[role=option]", list).forEach((item, index) =>
      item.setAttribute("aria-selected", index === active),
    );
    input.setAttribute("aria-activedescendant", `${list.id}-${active}`);
  }

  function pick(option) {
    input.value = option.label;
    show(false);
    choose(option.value);
  }

  function search(query) {
    matches = matchesOf(options, query).slice(0, MOST_MATCHES);
    const items = matches.map((option, position) => {
      const cells = [option.label, option.detail].map((text) => html("span", {}, text));
      const item = html("li", { role: "option", id: `${list.id}-${position}` }, ...cells);
      item.addEventListener("click", () => pick(option));
      return item;
    });
    list.replaceChildren(...(items.length ? items : [html("li", {}, "No demand matches")]));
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
    list.children[active].scrollIntoView({ block: "nearest" });
  });
  // Pressing on the list would otherwise take the focus, and close it before the click lands.
  list.addEventListener("mousedown", (event) => event.preventDefault());
}
