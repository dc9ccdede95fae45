// Building the page. Text only ever becomes text nodes, so no sender's words can be markup.

export const $ = (selector) => document.querySelector(selector);

function dress(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.slice(2), value);
    else if (value === true) node.setAttribute(name, "");
    else if (value || value === 0) node.setAttribute(name, value);
  }
  node.append(...children.flat(2).filter(Boolean));
  return node;
}

/** `h("p.quiet", {lang: "ja"}, text)`. Children that are empty or false are left out. */
export function h(shape, attributes = {}, ...children) {
  const [tag, ...classes] = shape.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.classList.add(...classes);
  return dress(node, attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return dress(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const drawn = new WeakMap();

/** Make the children match `items`, each `[key, data, draw]`. Only what changed is drawn anew. */
export function fill(container, items) {
  const before = drawn.get(container) ?? new Map();
  const after = new Map();
  const today = new Date().toDateString(); // a time is written without its date only on that day
  const focused = container.contains(document.activeElement) && document.activeElement;
  for (const [key, data, draw] of items.filter(Boolean)) {
    const print = today + JSON.stringify(data);
    const old = before.get(key);
    after.set(key, old?.print === print ? old : { print, node: draw(data) });
  }
  drawn.set(container, after);
  const nodes = new Set([...after.values()].map(({ node }) => node));
  for (const child of [...container.children]) if (!nodes.has(child)) child.remove();
  let next = container.firstElementChild;
  for (const node of nodes) {
    if (node === next) next = next.nextElementSibling;
    else container.insertBefore(node, next);
  }
  if (focused && document.activeElement !== focused) refocus(focused);
}

/** Someone on the keyboard keeps their place when a control is drawn anew. */
export function refocus(control) {
  const twin = control.isConnected ? control : control.id && document.getElementById(control.id);
  if (twin) twin.focus({ preventScroll: true });
}

/** Fill a panel's list, and hide the panel while that is empty. */
export function fillPanel(selector, items) {
  const list = $(`${selector} .rows`);
  fill(list, items);
  $(selector).hidden = !list.children.length;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}
