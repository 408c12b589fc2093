// Every form works without the scripts. They add the checks as you type, pasting and the plots, keep
// what is typed, and follow other people's work.
import { isNeeded, onKey, onPaste, slotOf } from "./grid.js";
import { drawPlots } from "./plots.js";
import { alertWith, all, byId, findRow, get, make } from "./shared.js";
import * as typing from "./typing.js";

const POLL_MS = 2000;

const titlesIn = (part) => part.querySelector("[data-titles]")?.dataset.titles;

// Return whether two units are for the same trial, although a renaming has changed its point.
function isSameTrial(one, other) {
  const [[id, , asked], [otherId, , otherAsked]] = [one, other].map((unit) => JSON.parse(slotOf(unit)));
  return Boolean(asked) && id === otherId && asked === otherAsked;
}

// Replace a part of the page with fresh HTML. A form or a row that has something typed in it stays,
// even if its trial has gone. If the set-up has changed its fields, it is made anew from its drafts,
// so that no text stands under another column's title.
function replace(id, html) {
  const part = byId(id);
  if (part.shown === html) return;
  const fresh = make("div", { innerHTML: html });
  const units = all("[data-keep]", fresh);
  const twinOf = (unit) => units.find((each) => each.dataset.keep === unit.dataset.keep);
  const stillFits = (unit) => {
    const twin = twinOf(unit);
    if (twin) return twin.dataset.shape === unit.dataset.shape && twin.cells?.length === unit.cells?.length;
    return titlesIn(part) === titlesIn(fresh) && !units.some((each) => isSameTrial(each, unit));
  };
  const typed = all("[data-keep]", part).filter(typing.isTyped).filter(stillFits);
  for (const unit of typed.filter(twinOf)) typing.refresh(unit, twinOf(unit));
  if (id === "card" && typed.length) return;
  const focused = part.contains(document.activeElement) ? document.activeElement : null;
  const found = part.querySelector(".found")?.id;
  const { scrollLeft, scrollTop } = part.querySelector(".scroll") ?? {};
  const save = byId("save")?.parentElement;
  for (const row of typed) {
    if (twinOf(row)) twinOf(row).replaceWith(row);
    else fresh.querySelector("#entries").prepend(row);
    if (!fresh.querySelector("#save")) fresh.append(save);
  }
  part.shown = html;
  part.replaceChildren(...fresh.childNodes);
  all("[data-keep]", part).filter((unit) => !typed.includes(unit)).forEach(typing.restore);
  part.querySelector(".scroll")?.scrollTo(scrollLeft, scrollTop);
  if (found) byId(found)?.classList.add("found");
  // A box's id gives its position, which may now be another field's. Its name gives the field.
  const boxes = typing.boxes(part);
  const isBox = focused?.matches("input:not([type=radio]), select, textarea");
  const again = isBox ? boxes.find((box) => box.name === focused.name) : byId(focused?.id);
  again?.focus({ preventScroll: true });
}

// Fetch what has changed on the server, and update the page.
async function follow(live) {
  const { source, version, slot } = live.dataset;
  const news = await get(source, Object.entries({ version, slot }));
  if (!news.parts) return;
  const wasTyped = all("[data-keep]").some(typing.isTyped);
  for (const [id, html] of Object.entries(news.parts)) replace(id, html);
  typing.showUnsaved();
  Object.assign(live.dataset, { version: news.version, slot: news.slot });
  if (news.stale) alertWith(`${news.stale} ${wasTyped ? "What you have typed is still here." : "What is to do has changed."}`);
  await drawPlots();
}

async function poll(live) {
  byId("offline").hidden = await follow(live).then(() => true, () => false);
  setTimeout(poll, POLL_MS, live);
}

// Hide a form's spare blank rows, and let its Add button reveal them one at a time.
function offerRows(rows) {
  const button = rows.querySelector(":scope > button");
  const isBlank = (row) => !row.querySelector(".unsaved, [data-state=wrong]");
  const spare = all("[data-spare]", rows).filter(isBlank);
  for (const row of spare) row.hidden = true;
  button.hidden = !spare.length;
  button.addEventListener("click", () => {
    const row = spare.shift();
    row.hidden = false;
    row.querySelector("input").focus();
    button.hidden = !spare.length;
  });
}

function onEdit({ target }) {
  const unit = target.closest("[data-keep]");
  if (!unit) return;
  typing.keep(target);
  typing.showUnsaved();
  typing.check(unit);
}

function focusFirstNeeded(within) {
  const shown = all(".reading :is(input, select, textarea), .question input", within).filter((e) => e.offsetParent);
  const isOpenQuestion = (e) => e.closest(".question") && !e.closest(".question").querySelector(":checked");
  const marked = shown.find((e) => isOpenQuestion(e) || e.closest("[data-state=wrong], [data-state=doubtful]"));
  const readings = shown.filter((e) => e.closest(".stages"));
  const first = marked ?? readings.find(isNeeded) ?? readings[0];
  first?.focus({ preventScroll: !marked && within === document });
  return first;
}

const here = new URL(location.href);
const said = Object.fromEntries(here.searchParams);
if ("said" in said) {
  typing.forgetSent();
  if (said.was) typing.moveDrafts(said.was);
  if (said.deleted) typing.dropDrafts(said.deleted);
  for (const name of ["said", "was", "deleted", "focus"]) here.searchParams.delete(name);
  history.replaceState(null, "", here);
}
document.addEventListener("submit", ({ target }) => {
  typing.noteSent(target);
  typing.forgetOverruled(target);
});
document.addEventListener("keydown", onKey);
document.addEventListener("paste", onPaste);
document.addEventListener("input", onEdit);
document.addEventListener("change", onEdit);
document.addEventListener("click", (event) => {
  if (!event.target.dataset?.find) return;
  event.preventDefault();
  findRow(event.target.dataset.find);
});
byId("discard").onclick = typing.discardAll;
all("[data-keep]").forEach(typing.restore);
typing.showUnsaved();
all("[data-rows]").forEach(offerRows);
if (byId(`trial-${said.find}`)) findRow(said.find);
else if (byId(`trial-${said.focus}`)) focusFirstNeeded(byId(`trial-${said.focus}`)) ?? focusFirstNeeded(byId("card"));
else if (!here.hash) focusFirstNeeded(document);
if (byId("live")) {
  poll(byId("live"));
  // If that fails, the next poll fetches everything again.
  if (byId("live").dataset.version) drawPlots().catch(() => (byId("live").dataset.version = ""));
}
