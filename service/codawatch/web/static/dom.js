// Elements are built from nodes and text, never from markup, so users' text stays text.

export function h(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(key, value === true ? "" : value);
  }
  return fill(element, ...children);
}

// Replace an element's content, and keep the keyboard where it was.
export function fill(element, ...children) {
  const focused = element.contains(document.activeElement) && document.activeElement.id;
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  return element;
}

export const empty = (text) => h("p.empty", {}, text);

export const card = (title, controls, ...content) =>
  h("section.card", {}, h("div.row.apart", {}, h("h2", {}, title), controls && h("div.row.fields", {}, controls)), content);

export const field = (label, control) => h("label", {}, label, control);

// `options` are values, or [value, text] pairs.
export function choice(label, options, value, onchange) {
  const items = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  const select = h(
    "select",
    { id: `choose-${label.replace(/\W/g, "")}`, onchange: () => onchange?.(select.value) },
    items.map(([key, text]) => h("option", { value: key, selected: String(key) === String(value) }, text)),
  );
  return field(label, select);
}

export function ticks(legend, options, chosen, onchange) {
  const toggled = (key) => (chosen.includes(key) ? chosen.filter((other) => other !== key) : [...chosen, key]);
  const boxes = options.map(([key, text], index) => {
    const id = `tick-${legend.replace(/\W/g, "")}-${index}`;
    const box = h("input", { id, type: "checkbox", checked: chosen.includes(key), onchange: () => onchange(toggled(key)) });
    return h("label.tick", {}, box, text);
  });
  return h("fieldset", {}, h("legend", {}, legend), h("div.row", {}, boxes));
}

// On a phone, a row of a `wrapping` table becomes a paragraph of labelled values.
export function table(label, headers, rows, { wrapping = false } = {}) {
  const head = h("thead", {}, h("tr", {}, headers.map((text) => h("th", { scope: "col" }, text))));
  const body = h("tbody", {}, rows.map((cells) => h("tr", {}, cells.map((cell, index) => h("td", { "data-label": wrapping && headers[index] }, cell)))));
  return h("div.scroll", { tabindex: 0, role: "region", "aria-label": label }, h(wrapping ? "table.wrapping" : "table", {}, head, body));
}
