// All that the scripts put on the page was escaped by the server, or is set as text.
export const byId = (id) => document.getElementById(id);
export const all = (selector, within = document) => [...within.querySelectorAll(selector)];

async function ask(address, options = {}) {
  const response = await fetch(address, { signal: AbortSignal.timeout(120000), ...options });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

export function get(address, values = []) {
  const url = new URL(address, location.href);
  for (const [name, value] of values) url.searchParams.append(name, value);
  return ask(url);
}

// Send a query that is too long for a URL. Although it is a POST, it saves nothing.
export const post = (address, values) => ask(address, { method: "POST", body: new URLSearchParams(values) });

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function alertWith(words) {
  byId("alert").textContent = words;
  byId("alert").hidden = !words;
}

export function findRow(id) {
  const row = byId(`trial-${id}`);
  if (!row) {
    const url = new URL(byId("live").dataset.home, location.href);
    url.searchParams.set("find", id);
    return location.assign(url);
  }
  for (const other of all(".found")) other.classList.remove("found");
  row.classList.add("found");
  row.scrollIntoView({ block: "center" });
  row.querySelector("a").focus({ preventScroll: true });
}
