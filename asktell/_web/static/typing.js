// Checks what is typed, and keeps it in the browser until it is saved. A unit is a form or a row
// of the table, and its data-keep says what it is for.
import { all, get } from "./shared.js";

const PREFIX = `asktell ${document.documentElement.dataset.site}\n`;
const KEPT_MS = 30 * 86400e3;
const keyOf = (unit) => PREFIX + unit.dataset.keep;
const valueOf = (e) => (e.type === "checkbox" ? e.checked : e.value);
const nameOf = (e) => (e.closest("tr") ? e.name.slice(e.name.indexOf("/") + 1) : e.name);
export const boxes = (unit) => all("input:not([type=hidden], [type=file]), select, textarea", unit);

function isAsSent(e) {
  if (e.options) return e.selectedIndex === Math.max([...e.options].findIndex((o) => o.defaultSelected), 0);
  return e.type === "checkbox" ? e.checked === e.defaultChecked : e.value === e.defaultValue;
}

// After an error the server sends back what was typed, so there every value counts as typed.
const typedIn = (unit) => boxes(unit).filter((e) => "typed" in unit.dataset || !isAsSent(e));
export const isTyped = (unit) => typedIn(unit).length > 0;

export function keep(unit) {
  const values = typedIn(unit).map((e) => [nameOf(e), valueOf(e)]);
  if (!values.length) return localStorage.removeItem(keyOf(unit));
  localStorage.setItem(keyOf(unit), JSON.stringify({ values, about: unit.dataset.about, time: Date.now() }));
}

export function restore(unit) {
  if ("typed" in unit.dataset) return keep(unit);
  const kept = new Map(JSON.parse(localStorage.getItem(keyOf(unit)))?.values);
  for (const e of boxes(unit).filter((e) => kept.has(nameOf(e)))) {
    e[e.type === "checkbox" ? "checked" : "value"] = kept.get(nameOf(e));
    if (!isAsSent(e) && e.closest("details")) e.closest("details").open = true;
  }
  if (kept.size) check(unit);
}

export async function check(unit) {
  if (!unit.dataset.check) return;
  const readings = boxes(unit).filter((e) => e.closest(".reading"));
  const typed = () => readings.map((e) => [nameOf(e), e.value]);
  const sent = typed();
  const slot = ["slot", unit.querySelector("[name$=slot]").value];
  const answer = await get(unit.dataset.check, [slot, ...sent]).catch(() => null);
  if (!answer || String(sent) !== String(typed())) return;
  for (const field of answer.fields) {
    const box = readings.find((e) => nameOf(e) === field.key)?.closest(".reading");
    if (!box) continue;
    box.dataset.state = field.state;
    box.querySelector(".says").textContent = field.message;
  }
}

// What was typed for trials that no longer wait for it, by key.
export function leftOver() {
  const shown = new Set(all("[data-keep]").map(keyOf));
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX) && !shown.has(key));
  const kept = keys.map((key) => [key, JSON.parse(localStorage.getItem(key))]);
  for (const [key, { time }] of kept) if (Date.now() - time > KEPT_MS) localStorage.removeItem(key);
  return kept.filter(([, each]) => each.about);
}

export function noteSent(form) {
  sessionStorage.setItem("sent", JSON.stringify([form, ...all("[data-keep]", form)].map(keyOf)));
}

export function forgetSent() {
  for (const key of JSON.parse(sessionStorage.getItem("sent")) ?? []) localStorage.removeItem(key);
  sessionStorage.removeItem("sent");
}
