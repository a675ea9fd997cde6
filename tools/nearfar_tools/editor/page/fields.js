// The inspector's fields. Each reads its value through `get` and changes it through `set`.

import { byId, element } from "./map/dom.js";
import { edit } from "./app.js";
import { millimetres } from "./draft.js";

const METRES_IN = {
  "": 1,
  m: 1,
  cm: 0.01,
  mm: 0.001,
  km: 1000,
  ft: 0.3048,
  "'": 0.3048,
  in: 0.0254,
  '"': 0.0254,
  yd: 0.9144,
};
const LARGEST = 1e8;

/** A figure as people type it: "2,5", "12 ft". NaN if it is none, or could be read two ways. */
export function parseFigure(text, unit = "m") {
  const [, digits, typed] =
    text
      .trim()
      .replace("−", "-")
      .toLowerCase()
      .match(/^([-+]?(?:\d+[.,]?\d*|[.,]\d+))\s*(\D*)$/) ?? [];
  if (!digits || /^[-+]?[1-9]\d{0,2},\d{3}$/.test(digits)) return NaN;
  const scales = unit === "m" ? METRES_IN : { "": 1, [unit]: 1 };
  const value = Object.hasOwn(scales, typed) ? digits.replace(",", ".") * scales[typed] : NaN;
  return Math.abs(value) < LARGEST ? millimetres(value) : NaN;
}

export function complain(input, message) {
  input.setCustomValidity(message);
  input.reportValidity();
  input.addEventListener("input", () => input.setCustomValidity(""), { once: true });
}

/** `take(text)` gives a complaint, or nothing once it has made the change. */
function typed(title, show, take, { unit, placeholder = "", isBare } = {}) {
  const input = Object.assign(element("input"), { type: "text", placeholder, spellcheck: false });
  Object.assign(input, { autocomplete: "off", autocapitalize: "off", ariaLabel: title });
  let shown = null;
  const refresh = () => {
    if (shown === show()) return; // or what is being typed would be lost
    input.value = shown = show();
    input.setCustomValidity("");
  };
  input.addEventListener("change", () => {
    const complaint = take(input.value);
    if (complaint) return complain(input, complaint);
    shown = null;
  });
  input.addEventListener("focus", () => input.select());
  input.addEventListener("keydown", (event) => {
    if (event.key !== "Escape" && event.key !== "Enter") return;
    if (event.key === "Escape") {
      shown = null;
      refresh();
    }
    event.preventDefault();
    byId("map").focus({ preventScroll: true });
  });
  const box = element("span.box", input, unit && element("span.quiet", unit));
  return Object.assign(element("label.field", !isBare && element("span", title), box), { refresh });
}

/** With `empty`, which says what that means, the field may be left empty for null. */
export function textField(title, get, set, { empty, isName = true } = {}) {
  const take = (text) => {
    const value = isName ? text.normalize().trim().replace(/\s+/g, " ") : text;
    if (!value && !empty) return "Give it a name.";
    if (value.length > 100) return "Keep it to 100 characters.";
    edit(() => set(value || null));
  };
  const field = typed(title, () => get() ?? "", take, { placeholder: empty });
  field.classList.add("wide");
  return field;
}

/** `right` is [test, what to give instead]. */
export function numberField(title, get, set, { unit = "m", empty, right, isBare } = {}) {
  const take = (text) => {
    const value = empty && !text.trim() ? null : parseFigure(text, unit);
    if (Number.isNaN(value)) return "Give a number, like 2.5.";
    if (value !== null && right && !right[0](value)) return `Give ${right[1]}.`;
    edit(() => set(value));
  };
  return typed(title, () => `${get() ?? ""}`, take, { unit, placeholder: empty, isBare });
}

export function choiceField(title, choices, get, set) {
  const options = choices.map(([value, text]) => Object.assign(element("option", text), { value }));
  const list = Object.assign(element("select", ...options), { ariaLabel: title });
  list.addEventListener("change", () => edit(() => set(list.value)));
  const refresh = () => (list.value = get() ?? "");
  return Object.assign(element("label.field.wide", element("span", title), list), { refresh });
}

export function tickField(title, get, set) {
  const box = Object.assign(element("input"), { type: "checkbox" });
  box.addEventListener("change", () => edit(() => set(box.checked)));
  return Object.assign(element("label.tick.wide", box, title), {
    refresh: () => (box.checked = get()),
  });
}

export function button(selector, text, act, description) {
  const made = element(`button.${selector}`, text);
  if (description) made.ariaLabel = made.title = description;
  made.addEventListener("click", act);
  return made;
}
