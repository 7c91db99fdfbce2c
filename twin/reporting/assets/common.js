"use strict";
// This script holds the helpers that the others share. Users' text only ever goes into text nodes.

const $ = (selector, within = document) => within.querySelector(selector);
const $$ = (selector, within = document) => [...within.querySelectorAll(selector)];
const dataOf = (id) => JSON.parse(document.getElementById(id).textContent);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const largest = (numbers) => numbers.reduce((most, number) => Math.max(most, number), -Infinity);
const smallest = (numbers) => -largest(numbers.map((number) => -number));
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** Return lower-case text without accents, so that `izmir` finds İZMİR and `aydin` finds Aydın. */
function folded(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("ı", "i");
}

/** Return the folded words of a search. An arrow between two DCs counts as a space. */
function wordsOf(query) {
  return folded(query)
    .split(/[\s>→]+/)
    .filter(Boolean);
}

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** Create an HTML element. Children that are strings become text nodes. */
function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/** Create an SVG element. Children that are strings become text nodes. */
function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS($("svg").namespaceURI, tag), attributes, children);
}

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const SMALL = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });

/** Format a number as a whole number from 100 up, and to three significant figures below. */
function number(value) {
  return (Math.abs(value) >= 100 ? WHOLE : SMALL).format(value).replace("-", "−");
}

/** Shorten a text to `longest` letters, ending with an ellipsis if it was longer. */
function cut(text, longest) {
  const letters = [...text];
  return letters.length > longest ? `${letters.slice(0, longest - 1).join("")}…` : text;
}

function swatch(colour, shape = "") {
  return html("i", { class: `swatch ${shape}`, style: `--colour: ${colour}` });
}

function legendEntry(name, colour, shape = "") {
  return html("li", {}, swatch(colour, shape), name);
}

/** Call `draw(printing)` now, when the page's width changes, and before and after printing. */
function drawToFit(draw) {
  let width = document.body.clientWidth;
  addEventListener("resize", () => {
    if (document.body.clientWidth === width || matchMedia("print").matches) return;
    width = document.body.clientWidth;
    draw(false);
  });
  const isPrinted = () => !document.body.classList.contains("board-alone");
  addEventListener("beforeprint", () => isPrinted() && draw(true));
  addEventListener("afterprint", () => isPrinted() && draw(false));
  draw(false);
}

/** The width of A4 or Letter paper inside the page's margins, in CSS pixels. */
const PRINTED_WIDTH = 684;
