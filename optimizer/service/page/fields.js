// Form fields that edit one key of a study, and errors beside them.

import {element} from "./draw.js";

export const UNITS = {
  pressure: ["psig", "psia", "barg", "bara", "kPag", "kPaa", "MPa(a)"],
  temperature: ["degF", "degC", "K"],
  flow: ["MMSCFD", "MSCFD", "SCFM", "ACFM", "Nm3/h", "Sm3/h", "e3m3/d", "MMSCMD", "kg/h", "kg/s"],
  force: ["lbf", "kN"],
  velocity: ["ft/min", "m/s"],
  power: ["hp", "kW"],
  length: ["in", "mm"],
  elevation: ["ft", "m"],
  share: ["%"],
  speed: ["rpm"],
};

export const read = (study, key) => key.split(".").reduce((part, name) => part?.[name], study);

/** Set a key, or with undefined remove it and any section that this leaves empty. */
export function write(study, key, value) {
  const [name, ...rest] = key.split(".");
  if (rest.length) {
    if (typeof study[name] !== "object" || study[name] === null) study[name] = {};
    write(study[name], rest.join("."), value);
    if (!Object.keys(study[name]).length) delete study[name];
  } else if (value === undefined) {
    delete study[name];
  } else {
    study[name] = value;
  }
}

/** A labelled box for a number or a word, and a choice of `units`. `changed` gets the text for the study. */
export function quantityField(id, key, label, units, changed) {
  const box = element("input", {id, autocomplete: "off"});
  const unit = element("select", {ariaLabel: `Unit of ${label}`}, ...units.map((name) => element("option", {}, name)));
  const controls = element("div", {className: "with-unit"}, box, ...(units.length ? [unit] : []));
  const field = element("div", {className: "field"}, element("label", {htmlFor: id}, label), controls);
  field.dataset.key = key;
  field.addEventListener("input", () => {
    const text = box.value.trim();
    changed(text === "" ? undefined : units.length && /[\d.]$/.test(text) ? `${text} ${unit.value}` : text);
  });
  field.show = (value) => {
    const isSection = typeof value === "object" && value !== null;
    const [, number, name] = /^([-+]?[\d.,\/ -]*\d)\s*(\D.*)$/.exec(isSection ? "" : String(value ?? "")) ?? [];
    if (name && units.length && ![...unit.options].some((option) => option.value === name)) unit.add(element("option", {}, name));
    if (name && units.length) unit.value = name;
    box.value = isSection ? "" : name && units.length ? number : value ?? "";
    box.placeholder = isSection ? "set in the YAML" : "";
  };
  return field;
}

export function clearErrors(form) {
  form.querySelectorAll(".error").forEach((message) => message.remove());
  form.querySelectorAll("[aria-invalid]").forEach((control) => {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  });
}

/** Put a refusal beside the field whose key fits it best, and return that field's control. */
export function showError(form, detail, field = null) {
  clearErrors(form);
  const fits = (key) => key === "" || detail.key === key || detail.key.startsWith(`${key}.`) || detail.key.startsWith(`${key}[`);
  const fields = [...form.querySelectorAll("[data-key]")];
  field ??= fields.filter((one) => fits(one.dataset.key)).sort((a, b) => b.dataset.key.length - a.dataset.key.length)[0] ?? fields[0];
  const text = field.dataset.key === detail.key && detail.key ? `${detail.fault[0].toUpperCase()}${detail.fault.slice(1)}. ${detail.fix}.` : detail.message;
  field.append(element("p", {className: "error", id: `${form.id}-error`, role: "alert"}, text));
  field.closest("details")?.setAttribute("open", "");
  const control = field.querySelector("input, select, textarea");
  control.setAttribute("aria-invalid", "true");
  control.setAttribute("aria-describedby", `${form.id}-error`);
  return control;
}
