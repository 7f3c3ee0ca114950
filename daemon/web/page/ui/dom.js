// Views are functions from state to a tree of plain objects, and `render` changes only what differs in the document.
// Elements therefore keep their focus, selection and scroll position through live updates. Text only ever becomes a
// text node, so nothing that a user types can turn into markup.

const SVG = "http://www.w3.org/2000/svg";

/**
 * One element, such as h("p.note", { id: "x" }, "text").
 * Besides attributes it takes `key` (its identity among its siblings), `on...` (handlers) and `model` (the input of a
 * custom element). A child or a `class` may be a list, and what is null, false or "" in it is left out.
 */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const given = rest[0]?.constructor === Object && !rest[0].tag ? rest.shift() : {};
  const { key = null, model, ...props } = given;
  props.class = [classes, props.class].flat().filter(Boolean).join(" ") || null;
  return { tag: tag || "div", key, model, props, children: flatten(rest) };
}

function flatten(children) {
  return children
    .flat(Infinity)
    .filter((child) => child != null && child !== false && child !== "")
    .map((child) => (child.tag ? child : String(child)));
}

const shown = new WeakMap(); // each element's description as it was last rendered

export function render(parent, ...children) {
  patchChildren(parent, flatten(children));
}

// The first class is part of an element's identity, so that a sibling that comes or goes does not take its place.
const identity = (tree) => (tree?.tag ? `${tree.tag} ${tree.props.class?.split(" ")[0]} ${tree.key}` : "text");

function patchChildren(parent, children) {
  const spare = new Map();
  for (const node of parent.childNodes) {
    const id = node.nodeType === Node.TEXT_NODE ? "text" : shown.has(node) ? identity(shown.get(node)) : "foreign";
    (spare.get(id) ?? spare.set(id, []).get(id)).push(node);
  }
  const nodes = children.map((child) => spare.get(identity(child))?.shift() ?? create(child, parent));
  const focused = document.activeElement;
  for (const unused of spare.values()) unused.forEach((node) => node.remove());
  let next = parent.firstChild;
  nodes.forEach((node, i) => {
    patch(node, children[i]);
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  });
  // Moving an element takes the focus from it. One that has gone leaves the focus nearby, not at the top of the page.
  if (focused && document.activeElement === document.body && focused !== document.body) {
    (focused.isConnected ? focused : parent.closest("[tabindex]"))?.focus({ preventScroll: true });
  }
}

function create(tree, parent) {
  if (!tree.tag) return document.createTextNode("");
  const drawn = tree.tag === "svg" || parent.namespaceURI === SVG;
  return drawn ? document.createElementNS(SVG, tree.tag) : document.createElement(tree.tag);
}

function patch(node, tree) {
  if (!tree.tag) {
    if (node.data !== tree) node.data = tree;
    return;
  }
  const before = shown.get(node)?.props ?? {};
  shown.set(node, tree);
  for (const name of Object.keys({ ...before, ...tree.props })) {
    const value = tree.props[name];
    if (value === before[name]) continue;
    if (name.startsWith("on")) node[name] = value ?? null;
    else if (value == null || (value === false && !name.startsWith("aria-"))) node.removeAttribute(name);
    else node.setAttribute(name, value === true && !name.startsWith("aria-") ? "" : value);
  }
  if (tree.model) node.show(tree.model);
  else patchChildren(node, tree.children);
}
