// Every form works without the scripts. They add the checks as you type, pasting and the plots, keep
// what is typed, and follow other people's work.
import { isNeeded, onKey, onPaste } from "./grid.js";
import { drawPlots } from "./plots.js";
import { alertWith, all, byId, findRow, get } from "./shared.js";
import { boxes, check, forgetSent, isTyped, keep, leftOver, noteSent, restore } from "./typing.js";

const POLL_MS = 2000;

function tellLeftOver() {
  const left = leftOver();
  const words = left.map(([, { about, values }]) => {
    const typed = values.filter(([name, text]) => text && name !== "action");
    const listed = typed.map(([name, text]) => `${name.replace(/^\w+:/, "")} = ${text}`);
    return `You had typed for ${about}, and not saved: ${listed.join(", ")}.`;
  });
  const clear = () => {
    for (const [key] of left) localStorage.removeItem(key);
    alertWith("");
  };
  if (left.length) alertWith(words.join(" "), clear);
}

// A form or a row that has something typed in it stays, even if its trial has gone.
function replace(id, html) {
  const part = byId(id);
  const typed = all("[data-keep]", part).filter(isTyped);
  if (part.shown === html || (id === "card" && typed.length)) return;
  const focused = part.contains(document.activeElement) && document.activeElement.id;
  const found = part.querySelector(".found")?.id;
  const { scrollLeft, scrollTop } = part.querySelector(".scroll") ?? {};
  const save = byId("save")?.parentElement;
  part.innerHTML = part.shown = html;
  all("[data-keep]", part).forEach(restore);
  for (const row of typed) {
    const fresh = all("[data-keep]", part).find((each) => each.dataset.keep === row.dataset.keep);
    if (!fresh) byId("entries").prepend(row);
    else if (fresh.cells.length === row.cells.length) fresh.replaceWith(row);
    if (!byId("save")) part.append(save);
  }
  part.querySelector(".scroll")?.scrollTo(scrollLeft, scrollTop);
  if (found) byId(found)?.classList.add("found");
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

async function follow(live) {
  const { source, version, slot } = live.dataset;
  const news = await get(source, Object.entries({ version, slot }));
  if (!news.parts) return;
  const wasTyped = all("[data-keep]").some(isTyped);
  for (const [id, html] of Object.entries(news.parts)) replace(id, html);
  Object.assign(live.dataset, { version: news.version, slot: news.slot });
  if (news.stale) alertWith(`${news.stale} ${wasTyped ? "What you have typed is still here." : "What is to do has changed."}`);
  await drawPlots();
}

async function poll(live) {
  byId("offline").hidden = await follow(live).then(() => true, () => false);
  setTimeout(poll, POLL_MS, live);
}

function offerRows(rows) {
  const button = rows.querySelector(":scope > button");
  const isBlank = (row) => boxes(row).every((e) => e.options || !(e.type === "checkbox" ? e.checked : e.value));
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
  check(unit);
  keep(unit);
}

function focusFirstNeeded() {
  const shown = all(".reading input").filter((e) => e.offsetParent);
  const marked = shown.find((e) => e.closest("[data-state=wrong], [data-state=doubtful]"));
  const readings = shown.filter((e) => e.closest(".stages"));
  (marked ?? readings.find(isNeeded) ?? readings[0])?.focus({ preventScroll: !marked });
}

const here = new URL(location.href);
if (here.searchParams.has("said")) {
  // The form that led here has been taken.
  forgetSent();
  here.searchParams.delete("said");
  history.replaceState(null, "", here);
}
document.addEventListener("submit", ({ target }) => noteSent(target));
document.addEventListener("keydown", onKey);
document.addEventListener("paste", onPaste);
document.addEventListener("input", onEdit);
document.addEventListener("click", (event) => {
  if (!event.target.dataset?.find) return;
  event.preventDefault();
  findRow(event.target.dataset.find);
});
all("[data-keep]").forEach(restore);
all("[data-rows]").forEach(offerRows);
if (byId(`trial-${here.searchParams.get("find")}`)) findRow(here.searchParams.get("find"));
else if (!here.hash) focusFirstNeeded();
if (byId("live")) {
  // After an error, the rows that come back stand for those that were sent.
  if (document.querySelector("[data-typed]")) {
    forgetSent();
    all("[data-typed]").forEach(keep);
  }
  tellLeftOver();
  poll(byId("live"));
  // If that fails, the next poll brings everything anew.
  if (byId("live").dataset.version) drawPlots().catch(() => (byId("live").dataset.version = ""));
}
