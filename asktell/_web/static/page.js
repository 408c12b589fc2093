// Every form works without this. It adds the checks as you type, keeps what is typed, and follows
// other people's work. All that it puts on the page was escaped by the server, or is set as text.
"use strict";
const POLL_MS = 2000;
const byId = (id) => document.getElementById(id);
const typable = (form) =>
  [...form.elements].filter((e) => e.name && !["hidden", "submit", "file"].includes(e.type));
const valueOf = (e) => (e.type === "checkbox" ? e.checked : e.value);

async function get(address, values) {
  const url = new URL(address, location.href);
  for (const [name, value] of values) url.searchParams.append(name, value);
  const response = await fetch(url, { signal: AbortSignal.timeout(60000) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

// What is typed outlasts a reload and a visit to another page, for as long as the form is for the same thing.
const keyOf = (form) => `${location.pathname.split("/")[1]} ${document.title} ${form.dataset.keep}`;

function keep(form) {
  form.dataset.typed = "";
  const values = typable(form).map((e) => [e.name, valueOf(e)]);
  sessionStorage.setItem(keyOf(form), JSON.stringify(values));
}

function restore(form) {
  const kept = new Map(JSON.parse(sessionStorage.getItem(keyOf(form))));
  if ("typed" in form.dataset || !kept.size) return;
  form.dataset.typed = "";
  for (const e of typable(form).filter((e) => kept.has(e.name))) {
    e[e.type === "checkbox" ? "checked" : "value"] = kept.get(e.name);
    if (e.value && e.closest("details")) e.closest("details").open = true;
  }
  check(form);
}

async function check(form) {
  if (!form.dataset.check) return;
  const typed = () => typable(form).filter((e) => e.closest(".reading")).map((e) => [e.name, e.value]);
  const sent = typed();
  const answer = await get(form.dataset.check, sent).catch(() => null);
  if (!answer || String(sent) !== String(typed())) return;
  for (const field of answer.fields) {
    const box = form.elements.namedItem(field.key)?.closest(".reading");
    if (!box) continue;
    box.className = `reading ${field.state}`;
    box.querySelector(".says").textContent = field.message;
  }
}

document.addEventListener("input", ({ target: { form } }) => {
  if (!form?.dataset.keep) return;
  keep(form);
  check(form);
});

// Enter goes on to the next measurement that is needed, and saves after the last.
document.addEventListener("keydown", async (event) => {
  const { target } = event;
  if (event.key !== "Enter" || !target.closest(".stages")) return;
  event.preventDefault();
  await check(target.form);
  const fields = [...target.form.querySelectorAll(".stages .reading:not(.spare, .held) :is(input, select)")];
  const next = fields.find((e) => !e.value || e.closest(".wrong"));
  if (next) next.focus();
  else target.form.querySelector(".main").click();
});

function replace(id, html) {
  const part = byId(id);
  if (part.shown === html) return;
  const focused = part.contains(document.activeElement) && document.activeElement.id;
  const scrolled = part.querySelector(".scroll")?.scrollLeft;
  part.innerHTML = part.shown = html;
  if (scrolled) part.querySelector(".scroll").scrollLeft = scrolled;
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

function draw(version) {
  const url = new URL(byId("picture").src);
  if (version) url.searchParams.set("version", version);
  url.searchParams.delete("pair");
  for (const e of document.querySelectorAll("#pair select")) if (e.value) url.searchParams.append("pair", e.value);
  if (url.href !== byId("picture").src) byId("picture").src = url;
}

async function follow(live) {
  const form = () => byId("bench").querySelector("form");
  const asked = [["live", live.dataset.live]];
  if (form()) asked.push(["slot", form().elements.slot.value], ["limits", form().dataset.limits]);
  const news = await get(live.dataset.source, asked);
  if (!news.parts) return;
  live.dataset.live = news.live;
  const isTyped = form() && "typed" in form().dataset;
  for (const [id, html] of Object.entries(news.parts)) if (id !== "bench" || !isTyped) replace(id, html);
  if (news.stale) {
    const rest = isTyped ? "What you have typed is still here." : "This form is new.";
    byId("stale").querySelector("span").textContent = `${news.stale} ${rest}`;
    byId("stale").querySelector("a").hidden = !isTyped;
    byId("stale").hidden = false;
  }
  if (byId("picture").complete) draw(news.version);
  else live.dataset.live = "";
}

async function poll(live) {
  byId("offline").hidden = await follow(live).then(() => true, () => false);
  setTimeout(poll, POLL_MS, live);
}

function offerRows(button) {
  const isBlank = (row) => [...row.querySelectorAll("input")].every((e) => !valueOf(e));
  const spare = [...document.querySelectorAll("[data-spare]")].filter(isBlank);
  for (const row of spare) row.hidden = true;
  button.hidden = !spare.length;
  button.addEventListener("click", () => {
    const row = spare.shift();
    row.hidden = false;
    row.querySelector("input").focus();
    button.hidden = !spare.length;
  });
}

const here = new URL(location.href);
if (here.searchParams.has("said")) {
  // The form that led here has been taken.
  sessionStorage.removeItem(sessionStorage.getItem("sent"));
  here.searchParams.delete("said");
  history.replaceState(null, "", here);
}
document.addEventListener("submit", ({ target }) => sessionStorage.setItem("sent", keyOf(target)));
document.querySelectorAll("form[data-keep]").forEach(restore);
byId("pair")?.addEventListener("change", () => draw());
if (byId("another")) offerRows(byId("another"));
if (byId("live")) poll(byId("live"));
