// Builds elements from data. Strings always become text, never markup.

const SVG = "http://www.w3.org/2000/svg";

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child);

export const h = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(SVG, tag), attributes, children);

// A button whose order the page's one click listener carries out.
export const button = (label, order, attributes = {}) =>
  h("button", { type: "button", "data-order": JSON.stringify(order), ...attributes }, label);

// Shows the children in the element of that id. What is already there is changed in place, since
// replacing it each second would lose clicks, focus, scrolling and selected text.
export function show(id, ...children) {
  patch(document.getElementById(id), h("div", {}, children));
}

function patch(old, fresh) {
  const wanted = [...fresh.childNodes];
  wanted.forEach((node, index) => {
    const there = old.childNodes[index];
    if (!there) old.append(node);
    else if (there.nodeName !== node.nodeName || order(there) !== order(node)) there.replaceWith(node);
    else if (node.nodeType === Node.TEXT_NODE) {
      if (there.data !== node.data) there.data = node.data;
    } else {
      for (const { name } of [...there.attributes]) if (!node.hasAttribute(name)) there.removeAttribute(name);
      for (const { name, value } of node.attributes)
        if (there.getAttribute(name) !== value) there.setAttribute(name, value);
      patch(there, node);
    }
  });
  while (old.childNodes.length > wanted.length) old.lastChild.remove();
}

// A button that now means something else is a new button, so a click begun on the old one does nothing.
const order = (node) => node.dataset?.order;
