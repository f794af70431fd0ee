// What both maps share. Names only ever reach the page as text nodes.
"use strict";
const byId = (id) => document.getElementById(id);
const INK = "#1c2430", FAINT = "#5b6472";
const bytesOf = (base64) => Uint8Array.from(atob(base64), (c) => c.charCodeAt(0));
const nodeRadius = (nodes) => Math.max(13, Math.min(26, 190 / Math.sqrt(nodes)));
const cross = ([x, y], r) => `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;

function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function add(parent, tag, attributes, text = "") {
  const element = set(document.createElementNS(parent.namespaceURI, tag), attributes);
  element.textContent = text;
  return parent.appendChild(element);
}

function frameAround(svg, points) {
  const [halfWidth, halfHeight] = [0, 1].map((axis) => Math.max(200, ...points.map((p) => Math.abs(p[axis]))) + 45);
  set(svg, { viewBox: `${-halfWidth} ${-halfHeight} ${2 * halfWidth} ${2 * halfHeight}` });
}
