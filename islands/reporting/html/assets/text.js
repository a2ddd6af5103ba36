// Elements and numbers. Users' text enters the page only as text nodes, or through `forPlotly`.

const byId = (id) => document.getElementById(id);

/** Control characters spelt out, so that they can neither hide nor reorder anything. */
function visible(text) {
  const spelt = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return String(text).replace(/[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g, spelt);
}

function shortened(text, longest) {
  const characters = [...visible(text)];
  return characters.length > longest
    ? `${characters.slice(0, longest - 1).join("")}…`
    : characters.join("");
}

/** One or two lines, broken after an underscore, a hyphen or a space where there is one. */
function folded(text, longest) {
  if (text.length <= longest) return [visible(text)];
  const head =
    text.slice(0, longest).match(/^.+[_\- ]/s)?.[0] ?? [...text].slice(0, longest).join("");
  return [visible(head), shortened(text.slice(head.length), longest)];
}

const isNarrow = () => innerWidth <= 600; // as in style.css

const withBreaks = (lines) => lines.map((line, index) => [index > 0 && element("br"), line]);

/** Plotly reads a little HTML in its labels. */
function forPlotly(text, longest = 50) {
  return shortened(text, longest)
    .replace(/&/g, "&amp;")
    .replace(/</g, "&lt;")
    .replace(/>/g, "&gt;");
}

/** Labels in space show entities as they are, so a tag is broken by a space of no width instead. */
const forScene = (text, longest = 50) => shortened(text, longest).replace(/</g, "<\u200b");

/** Replaces the children of `parent`. Nested lists are flattened, and null and false left out. */
function fill(parent, ...children) {
  const present = children.flat(Infinity).filter((child) => child != null && child !== false);
  parent.replaceChildren(
    ...present.map((child) => (child instanceof Node ? child : visible(child))),
  );
  return parent;
}

function element(tag, properties = {}, ...children) {
  return fill(Object.assign(document.createElement(tag), properties), children);
}

function svgElement(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return fill(node, children);
}

function showSection(id) {
  byId(id).hidden = false;
}

/** Buttons of which one is pressed. */
function switchButtons(titles, onChoice, pressed = 0) {
  const buttons = titles.map((title, index) => {
    const onclick = () => {
      buttons.forEach((button, other) => (button.ariaPressed = other === index));
      onChoice(index);
    };
    return element("button", { onclick, ariaPressed: index === pressed }, title);
  });
  return buttons;
}

const entry = (name, value) =>
  element("div", { className: "entry" }, element("span", {}, name), element("b", {}, value));

const definition = ([term, value]) => [element("dt", {}, term), element("dd", {}, value)];

function showFigures(figures) {
  fill(
    byId("figures"),
    figures.map((figure) => element("div", {}, definition(figure))),
  );
}

const meter = (share) =>
  element("span", { className: "meter" }, element("i", { style: `width: ${100 * share}%` }));

const whole = (count) => count.toLocaleString("en-US");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const indices = (length) => Array.from({ length }, (_, index) => index);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  return share > 0.999 && share < 1 ? ">99.9%" : `${Number((100 * share).toFixed(1))}%`;
}

function rounded(value, digits = 4) {
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e9)) {
    return value.toExponential(digits - 1).replace(/\.?0*e/, "e");
  }
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

function showTooltip(event, ...content) {
  const tooltip = fill(byId("tooltip"), content);
  tooltip.hidden = false;
  const [width, height] = [tooltip.offsetWidth, tooltip.offsetHeight];
  const fitsRight = event.clientX + width + 32 < innerWidth;
  tooltip.style.left = `${Math.max(fitsRight ? event.clientX + 16 : event.clientX - width - 16, 0)}px`;
  tooltip.style.top = `${Math.max(Math.min(event.clientY + 16, innerHeight - height - 8), 0)}px`;
}

function hideTooltip() {
  byId("tooltip").hidden = true;
}
