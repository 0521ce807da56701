// Elements are built only here, and a string child is always a text node.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    // The content security policy refuses a style attribute, but not the property.
    if (name === "color") element.style.color = value;
    else element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// show gives parent these children, and leaves alone what is there already, so
// that a selection survives a poll and a screen reader does not repeat itself.
export function show(parent, ...children) {
  const old = [...parent.childNodes];
  children.forEach((child, i) => {
    const node = typeof child === "string" ? document.createTextNode(child) : child;
    if (!old[i]) parent.append(node);
    else if (old[i].isEqualNode(node)) return;
    else if (node.hasChildNodes() && old[i].cloneNode().isEqualNode(node.cloneNode())) show(old[i], ...node.childNodes);
    else old[i].replaceWith(node);
  });
  old.slice(children.length).forEach((node) => node.remove());
}

const PALETTE_SIZE = 10;
const slots = new Map();

// colorOf gives a member a color for as long as the page is open.
export function colorOf(name) {
  if (!name) return "var(--line)";
  if (!slots.has(name)) slots.set(name, slots.size);
  const slot = slots.get(name);
  return slot < PALETTE_SIZE ? `var(--m${slot})` : `hsl(${(slot * 137.5) % 360} 50% 55%)`;
}

export const member = (name) => html("span", {}, html("span", { class: "dot", color: colorOf(name) }), name);
