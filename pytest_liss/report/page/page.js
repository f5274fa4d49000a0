// Users' text is only ever read from and put into text nodes.
"use strict";

const all = (root, selector) => [...root.querySelectorAll(selector)];

function make(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

// Source text

const TOKENS = new RegExp(
  [
    /(?<comment>\/\*[^]*?(?:\*\/|(?![^]))|\/\/.*)/,
    /(?<string>"(?:\\.|[^"\\\n])*"?|'(?:\\.|[^'\\\n])*'?)/,
    /(?<keyword>^[ \t]*#[ \t]*\w+|\b(?:break|case|continue|default|do|else|for|goto|if|return|sizeof|switch|while)\b)/,
    /(?<type>\b(?:bool|char|const|double|enum|extern|float|inline|int|long|short|signed|static|struct|typedef|union|unsigned|void|volatile|[us](?:8|16|32|64)|\w+_t)\b)/,
    /(?<number>\b\d[\w.]*)/,
    /\w+|[^]/,
  ].map((part) => part.source).join("|"),
  "gm",
);

/** Each line of some C, as a list of nodes and strings. */
function highlighted(text) {
  const lines = [[""]];
  for (const token of text.matchAll(TOKENS)) {
    const kind = Object.keys(token.groups).find((name) => token.groups[name]);
    token[0].split("\n").forEach((piece, number) => {
      if (number) lines.push([""]);
      const line = lines.at(-1);
      if (kind) line.push(make("span", kind, piece), "");
      else line[line.length - 1] += piece;
    });
  }
  return lines;
}

function listing(step) {
  const text = document.getElementById(`source-${step.dataset.source}`)?.textContent;
  if (text === undefined) return make("p", "facts", "The report does not hold this file.");
  const lines = document.createDocumentFragment();
  highlighted(text.replace(/\n$/, "")).forEach((parts, index) => {
    const code = make("code", "");
    parts.forEach((part) => code.append(part));
    lines.append(make("div", "", make("span", "number-of-line", index + 1), code));
  });
  const shown = make("div", "listing", make("div", "lines", lines));
  for (const other of all(step.closest(".lanes"), ".cited")) {
    if (other.dataset.source === step.dataset.source) lineOf(shown, other)?.classList.add("racing");
  }
  return shown;
}

const lineOf = (shown, step) => shown.querySelector(".lines")?.children[step.dataset.line - 1];

function showSource(step) {
  const viewer = step.closest(".walk").querySelector(".viewer");
  if (viewer.dataset.source !== step.dataset.source) {
    viewer.dataset.source = step.dataset.source;
    viewer.replaceChildren(make("header", ""), listing(step));
  }
  const [header, shown] = viewer.children;
  viewer.style.setProperty("--hue", getComputedStyle(step).getPropertyValue("--hue"));
  header.replaceChildren(...step.querySelector(".context").cloneNode(true).children);
  shown.querySelector(".here")?.classList.remove("here");
  const line = lineOf(shown, step);
  if (line) {
    line.classList.add("here");
    shown.scrollTop = line.offsetTop - shown.clientHeight / 2;
  }
}

// Arrows. One thread runs in a row, so rows and the gaps between lanes are free to draw in.

function svg(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function drawArrows(lanes) {
  lanes.querySelector("svg")?.remove();
  if (!lanes.offsetWidth) return;
  const origin = lanes.getBoundingClientRect();
  const pairs = lanes.dataset.arrows.split(" ").filter(Boolean).map((pair) => pair.split("-"));
  const end = (index) => {
    const event = lanes.querySelector(`[data-step="${index}"]`);
    const card = event.closest(".step").getBoundingClientRect();
    const label = event.firstChild.getBoundingClientRect();
    const both = [0, 1].every((side) => pairs.some((pair) => pair[side] === index));
    return {
      left: card.left - origin.left,
      right: card.right - origin.left,
      y: label.top + label.height / 2 - origin.top,
      apart: both ? 6 : 0,
    };
  };
  const picture = svg("svg", { "aria-hidden": true });
  pairs.forEach(([earlier, later]) => {
    const [from, to] = [end(earlier), end(later)];
    const way = to.left > from.left ? 1 : -1;
    const start = to.left < from.left ? from.left : from.right;
    const tip = way > 0 ? to.left : to.right;
    const x = tip - way * 15;
    const [top, bottom] = [from.y + from.apart, to.y - to.apart];
    const bend = 6 * Math.sign(x - start);
    const line = `M${start} ${top}H${x - bend}Q${x} ${top} ${x} ${top + 6}V${bottom - 6}`
      + `Q${x} ${bottom} ${x + 6 * way} ${bottom}H${tip - 7 * way}`;
    const arrow = svg("g", { class: "arrow" });
    arrow.append(
      svg("path", { d: line }),
      svg("path", { class: "head", d: `M${tip} ${bottom}l${-9 * way} -4.5v9z` }),
    );
    picture.append(arrow);
  });
  lanes.append(picture);
}

// Walking

/** The finding that the keys act on. */
let finding = null;

function select(stop, focus = true) {
  finding = stop.closest(".finding");
  for (const old of all(finding, ".current")) {
    old.classList.remove("current");
    if (old.matches(".step")) old.tabIndex = -1;
  }
  stop.classList.add("current");
  stop.tabIndex = 0;
  if (stop.matches(".step")) showSource(stop);
  if (focus) {
    stop.focus({ preventScroll: true });
    stop.scrollIntoView({ block: "nearest", inline: "nearest" });
  }
}

function enter(opened) {
  const first = [".current", ".cited", ".step"].map((each) => opened.querySelector(each));
  if (first.some(Boolean)) select(first.find(Boolean), false);
}

/** Go to the next or the previous stop that matches. False if there is none. */
function walk(by, selector = "*") {
  if (!finding?.open) return false;
  const stops = all(finding, ".lanes > .row > .step, .fold > summary, .fold[open] .step");
  if (by < 0) stops.reverse();
  const after = stops.slice(stops.indexOf(finding.querySelector(".current")) + 1);
  const next = after.find((stop) => stop.matches(selector));
  if (next) select(next);
  return Boolean(next);
}

function turn(by) {
  const links = all(document, "nav a:not([hidden])");
  const next = links[links.findIndex((link) => link.hasAttribute("aria-current")) + by];
  if (next) location.hash = next.hash;
  return Boolean(next);
}

const KEYS = {
  ArrowDown: () => walk(1),
  ArrowUp: () => walk(-1),
  j: () => walk(1),
  k: () => walk(-1),
  ArrowRight: () => walk(1, ".cited"),
  ArrowLeft: () => walk(-1, ".cited"),
  "]": () => turn(1),
  "[": () => turn(-1),
};

// The page

function route() {
  const articles = all(document, "article");
  const urgent = document.querySelector("article:has(.outcome.failed):not(#overview)")
    ?? document.querySelector("article:has(.finding)");
  const shown = articles.find((each) => `#${each.id}` === location.hash) ?? urgent ?? articles[0];
  for (const article of articles) article.hidden = article !== shown;
  for (const link of all(document, "nav a")) {
    if (link.hash === `#${shown.id}`) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
  document.querySelector(".drivers [aria-current]")?.scrollIntoView({ block: "nearest" });
  scrollTo(0, 0);
  finding = null;
  all(shown, ".finding[open]").reverse().forEach(enter);
}

function filter(text) {
  for (const link of all(document, ".drivers section a")) {
    link.hidden = !link.firstChild.textContent.toLowerCase().includes(text.toLowerCase());
  }
}

function switchTheme() {
  const root = document.documentElement;
  const dark = root.style.colorScheme
    ? root.style.colorScheme === "dark"
    : matchMedia("(prefers-color-scheme: dark)").matches;
  root.style.colorScheme = dark ? "light" : "dark";
}

addEventListener("hashchange", route);
addEventListener("keydown", (event) => {
  // AltGr, which some keyboards need for a bracket, arrives as Ctrl and Alt together.
  if (event.metaKey || event.ctrlKey !== event.altKey || event.target.matches("input")) return;
  if (KEYS[event.key]?.()) event.preventDefault();
});
addEventListener("click", ({ target }) => {
  const cited = target.closest(".cite");
  const place = cited?.closest(".finding").querySelector(`[data-step="${cited.dataset.to}"]`);
  const stop = (place ?? target).closest(".step, .fold > summary");
  if (stop) select(stop);
  if (target.matches(".theme")) switchTheme();
});
addEventListener("input", ({ target }) => filter(target.value));
addEventListener("toggle", ({ target }) => {
  if (target.matches("article:not([hidden]) .finding[open]")) enter(target);
}, true);

document.body.classList.add("scripted");
const resized = new ResizeObserver((entries) => entries.forEach((each) => drawArrows(each.target)));
all(document, ".lanes").forEach((lanes) => resized.observe(lanes));
route();
