// Builds elements. Strings only ever become text nodes or attribute values.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter((child) => child || child === 0));
  return node;
}

/** Makes an HTML element. Children that are null, false or empty are left out. */
export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

/** Makes an SVG element. */
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Makes a bar that takes a share of its parent's width. */
export function bar(share, attributes = {}) {
  const node = html("i", attributes);
  node.style.width = `${(100 * Math.min(Math.max(share, 0), 1)).toFixed(2)}%`;
  return node;
}

/** Makes one term of a description list. */
export const term = (name, ...value) => html("div", {}, html("dt", {}, name), html("dd", {}, ...value));

/**
 * Shows a user's text. Characters that would be invisible, or would reorder the
 * text around them, are spelled out.
 */
export const verbatim = (text) =>
  html("bdi", {}, text.replace(/[\p{Cc}\p{Surrogate}\p{Bidi_Control}\u200b\u2028\u2029\ufeff]/gu,
    (c) => `\\u${c.codePointAt(0).toString(16).padStart(4, "0")}`));

/**
 * Gives parent these children, changing only what differs, so that focus,
 * selection and opened details survive a refresh. Listeners are not carried over.
 */
export function update(parent, ...children) {
  const wanted = [...html("div", {}, ...children).childNodes];
  const present = [...parent.childNodes];
  present.slice(wanted.length).forEach((node) => node.remove());
  wanted.forEach((node, i) => (present[i] ? reconcile(present[i], node) : parent.append(node)));
}

function reconcile(old, node) {
  if (old.isEqualNode(node)) return;
  if (old.nodeName !== node.nodeName || old.nodeType !== Node.ELEMENT_NODE) {
    old.replaceWith(node);
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !node.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) {
    if (name === "style") old.style.cssText = value; // the content policy forbids setting the attribute
    else if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  update(old, ...node.childNodes);
}
