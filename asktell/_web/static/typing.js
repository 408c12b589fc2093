// Keeps what is typed in the browser until that very text is saved, and marks it as unsaved.
//
// A box is an input. A unit is a form or a row of the table, and its data-keep attribute identifies
// it. Its field `seen` has the stored text that each box was shown with. A draft is one box's
// unsaved text together with its seen text, kept in localStorage.
import { all, byId, make, post } from "./shared.js";

const { site, campaign } = document.documentElement.dataset;
const KEPT_MS = 30 * 86400e3;
const prefixOf = (name) => `asktell ${JSON.stringify([site, name])}\n`;
const PREFIX = prefixOf(campaign);

export const boxes = (unit) => all("input:not([type=hidden], [type=radio], [data-transient]), select, textarea", unit);
export const nameOf = (box) => (box.closest("tr") ? box.name.slice(box.name.indexOf("/") + 1) : box.name);
const unitOf = (box) => box.closest("[data-keep]");
const seenField = (unit) => unit.querySelector("[name=seen], [name$='/seen']");
const everyBox = () => all("[data-keep]").filter(seenField).flatMap(boxes);

const parsed = new WeakMap();
function seenIn(unit) {
  if (!parsed.has(unit)) parsed.set(unit, JSON.parse(seenField(unit).value));
  return parsed.get(unit);
}

const seenOf = (box) => seenIn(unitOf(box))[nameOf(box)] ?? "";

function setSeen(box, text) {
  const unit = unitOf(box);
  seenIn(unit)[nameOf(box)] = text;
  seenField(unit).value = JSON.stringify(seenIn(unit));
}

// Return the localStorage key of a box's draft. A row of the set-up is identified by its name, since
// its position may change.
function keyOf(box) {
  const row = box.closest("[data-row]");
  const field = row ? `${row.dataset.row}\n${box.name.replace(/-\d+$/, "")}` : nameOf(box);
  return `${PREFIX}${unitOf(box).dataset.keep}\n${field}`;
}

function textOf(box) {
  if (box.type === "file") return box.files[0]?.name ?? box.lostFile ?? "";
  if (box.type === "checkbox") return box.checked ? "on" : "";
  return box.value;
}

// A script cannot restore a chosen file, so the form requires the user to choose it again.
function askForFile(box, name) {
  box.lostFile = name;
  if ("kept" in box.dataset) return;
  box.required = true;
  const reading = box.closest(".reading");
  reading.dataset.state = "wrong";
  reading.querySelector(".says").textContent = `Choose ${name} again, or discard this draft.`;
}

function setText(box, text) {
  if (box.type === "file") askForFile(box, text);
  else if (box.type === "checkbox") box.checked = Boolean(text);
  else box.value = text;
}

const isChanged = (box) => textOf(box).trim() !== seenOf(box).trim();
export const isTyped = (unit) => Boolean(seenField(unit)) && boxes(unit).some(isChanged);
const draftAt = (key) => JSON.parse(localStorage.getItem(key));

function store(box) {
  const { about } = unitOf(box).dataset;
  const label = box.dataset.label ?? nameOf(box);
  const draft = { text: textOf(box), seen: seenOf(box), about, label, time: Date.now() };
  box.stored = draft.text;
  localStorage.setItem(keyOf(box), JSON.stringify(draft));
}

// Remove a draft, unless another tab has stored different text under its key since.
function forget(key, text) {
  if (draftAt(key)?.text === text) localStorage.removeItem(key);
}

// List the drafts whose boxes are no longer on the page, and remove expired ones.
function showLeftOver() {
  const shown = new Set(everyBox().map(keyOf));
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX) && !shown.has(key));
  const byUnit = new Map();
  for (const key of keys.sort()) {
    const draft = draftAt(key);
    // A trial's draft is shown beside the table, and any other beside its own form.
    const unit = key.slice(PREFIX.length).split("\n")[0];
    const belongsHere = draft.about ? byId("live") : all("[data-keep]").some((each) => each.dataset.keep === unit);
    if (Date.now() - draft.time > KEPT_MS) localStorage.removeItem(key);
    else if (belongsHere) byUnit.set(unit, [...(byUnit.get(unit) ?? []), { key, ...draft }]);
  }
  const lines = [...byUnit.values()].map((drafts) => {
    const { about } = drafts[0];
    const listed = drafts.map(({ label, text }) => `${label} = ${text.slice(0, 200)}`).join(", ");
    const clear = () => {
      for (const { key, text } of drafts) forget(key, text);
      showLeftOver();
    };
    const href = byId("live")?.dataset.trial.replace("/trials/0", `/trials/${about?.split(" ")[1]}`);
    const link = about ? [make("a", { href }, "Open it"), " "] : [];
    const button = make("button", { type: "button", className: "quiet", onclick: clear }, "Clear it");
    return make("p", {}, `You had typed${about ? ` for ${about}` : ""}, and not saved: ${listed}. `, ...link, button);
  });
  byId("left-over").replaceChildren(...lines);
  byId("left-over").hidden = !lines.length;
}

export function showUnsaved() {
  const changed = new Set();
  for (const box of everyBox()) {
    box.classList.toggle("unsaved", isChanged(box));
    if (isChanged(box)) changed.add(keyOf(box));
  }
  byId("unsaved").hidden = !changed.size;
  byId("unsaved").firstElementChild.textContent =
    `${changed.size} yellow ${changed.size === 1 ? "field is" : "fields are"} not saved yet.`;
  showLeftOver();
}

// Store a box's draft. The table and a phone's card show the same trial, so copy the text to both.
export function keep(box) {
  if (!boxes(unitOf(box)).includes(box)) return;
  if (isChanged(box)) store(box);
  else forget(keyOf(box), box.stored);
  const twins = all("[data-keep]").filter((unit) => unit !== unitOf(box) && unit.dataset.keep === unitOf(box).dataset.keep);
  for (const twin of twins.flatMap(boxes).filter((each) => nameOf(each) === nameOf(box))) {
    setText(twin, textOf(box));
    setSeen(twin, seenOf(box));
  }
}

// Put a unit's drafts back into its boxes. After an error the server itself sends back what was
// typed, and such a box keeps that text.
export function restore(unit) {
  if (!seenField(unit)) return;
  for (const box of boxes(unit)) {
    const draft = draftAt(keyOf(box));
    if (isChanged(box)) {
      store(box);
    } else if (draft && draft.text.trim() === seenOf(box).trim()) {
      forget(keyOf(box), draft.text);
    } else if (draft) {
      setText(box, draft.text);
      setSeen(box, draft.seen);
      box.stored = draft.text;
      if (box.closest("details")) box.closest("details").open = true;
    }
  }
  if (boxes(unit).some((box) => box.stored !== undefined && box.value !== box.defaultValue)) check(unit);
}

// Update the untouched boxes of a unit with what others have saved.
export function refresh(unit, fresh) {
  for (const box of boxes(unit).filter((each) => !isChanged(each))) {
    const other = boxes(fresh).find((each) => nameOf(each) === nameOf(box));
    if (!other) continue;
    box.value = seenOf(other);
    setSeen(box, seenOf(other));
  }
}

export function discardAll() {
  for (const box of everyBox()) forget(keyOf(box), textOf(box));
  // This reloads the page without sending its form again.
  location.assign(byId("live")?.dataset.home ?? location.pathname + location.search);
}

export async function check(unit) {
  if (!unit.dataset.check) return;
  const fields = () => [...all("[type=hidden]", unit), ...boxes(unit)].map((box) => [nameOf(box), box.value]);
  const sent = fields();
  const answer = await post(unit.dataset.check, sent).catch(() => null);
  if (!answer || String(sent) !== String(fields())) return;
  for (const field of answer.fields) {
    const reading = boxes(unit).find((box) => nameOf(box) === field.key)?.closest(".reading");
    if (!reading) continue;
    reading.dataset.state = field.state;
    reading.querySelector(".says").textContent = field.message;
  }
}

export function noteSent(form) {
  const sent = everyBox().filter((box) => box.form === form && isChanged(box));
  sessionStorage.setItem("sent", JSON.stringify(sent.map((box) => [keyOf(box), textOf(box)])));
}

// Remove the drafts of the form that was sent last, once the server has saved it.
export function forgetSent() {
  for (const [key, text] of JSON.parse(sessionStorage.getItem("sent")) ?? []) forget(key, text);
  sessionStorage.removeItem("sent");
}

// Text that the user gives up in a conflict is no longer a draft, whatever becomes of the form.
export function forgetOverruled(form) {
  for (const answer of all(".conflict [value=theirs]:checked", form)) {
    const box = everyBox().find((each) => each.name === answer.name.replace("keep:", ""));
    if (box) forget(keyOf(box), textOf(box));
  }
}

// A new campaign of the same name starts at the same point, and must not inherit these drafts.
export function dropDrafts(name) {
  for (const key of Object.keys(localStorage).filter((each) => each.startsWith(prefixOf(name)))) localStorage.removeItem(key);
}

export function moveDrafts(oldName) {
  const old = prefixOf(oldName);
  for (const key of Object.keys(localStorage).filter((each) => each.startsWith(old) && old !== PREFIX)) {
    localStorage.setItem(PREFIX + key.slice(old.length), localStorage.getItem(key));
    localStorage.removeItem(key);
  }
}
