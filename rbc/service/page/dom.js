// Describes elements as data, and brings the document in line with them. Elements that stay keep
// their focus and their state. Every string becomes a text node or an attribute, never markup.

const SVG = "http://www.w3.org/2000/svg";

/** Describes an element. `name` is `tag.class.class`. `key` keeps an element with its item; `on...` handle events. */
export function h(name, attributes, ...children) {
  const [tag, ...classes] = name.split(".");
  const all = { ...attributes };
  if (classes.length) all.class = [...classes, all.class].filter(Boolean).join(" ");
  return { tag, attributes: all, children };
}

export function render(parent, ...nodes) {
  const wanted = nodes.flat(Infinity).filter((node) => node || node === 0);
  const spare = new Map();
  for (const child of parent.childNodes) {
    if (!spare.has(child.identity)) spare.set(child.identity, []);
    spare.get(child.identity).push(child);
  }
  for (const alike of spare.values()) alike.reverse();
  const children = wanted.map((node) => {
    const identity = node.tag ? `${node.tag} ${node.attributes.key ?? ""}` : "text";
    const child = spare.get(identity)?.pop() ?? create(parent, node);
    child.identity = identity;
    update(child, node);
    return child;
  });
  for (const alike of spare.values()) alike.forEach((child) => child.remove());
  let next = parent.firstChild;
  for (const child of children) {
    if (child === next) next = next.nextSibling;
    else parent.insertBefore(child, next);
  }
}

function create(parent, node) {
  if (!node.tag) return document.createTextNode("");
  const drawn = node.tag === "svg" || parent.namespaceURI === SVG;
  return drawn ? document.createElementNS(SVG, node.tag) : document.createElement(node.tag);
}

function update(element, node) {
  if (!node.tag) {
    if (element.data !== String(node)) element.data = node;
    return;
  }
  const before = element.given ?? {};
  for (const name of Object.keys({ ...before, ...node.attributes })) {
    const value = node.attributes[name];
    if (value === before[name] || name === "key") continue;
    if (name.startsWith("on")) element[name] = value ?? null;
    else if (value === undefined || value === null || value === false) element.removeAttribute(name);
    else element.setAttribute(name, value === true ? "" : value);
  }
  element.given = node.attributes;
  render(element, node.children);
}

export const byId = (id) => document.getElementById(id);
