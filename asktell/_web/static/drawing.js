// Helpers that every plot uses.
import { byId, make } from "./shared.js";

export const [BLUE, RED, GREY, GOLD] = ["#0b5cad", "#b3261e", "#8c959f", "#e0a800"];
export const STAR = { symbol: "star", size: 17, color: GOLD, line: { color: "#1b1f24", width: 1 } };
export const LIMIT = { color: RED, width: 1.5, dash: "dash" };

// Plotly reads tags and entities in all text, so users' text is escaped.
export const text = (words) => String(words).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
export const short = (words, most) => text(words.length > most ? `${words.slice(0, most - 1)}…` : words);

// Plotly's own labels of a log axis overprint, and their inline styles break the page's policy.
function logTicks(values) {
  const positive = values.filter((value) => value > 0);
  const [low, high] = [Math.min(...positive), Math.max(...positive)].map(Math.log10);
  if (!(high - low > 0.7)) return { tickmode: "auto", nticks: 4, tickformat: "~g", minorloglabels: "complete" };
  const every = Math.ceil((high - low) / 4);
  const factors = high - low < 1.7 ? [1, 2, 5] : [1];
  const tickvals = [];
  for (let power = Math.floor(low); power <= Math.ceil(high); power += every) {
    tickvals.push(...factors.map((factor) => Number(`${factor}e${power}`)));
  }
  const ticktext = tickvals.map((value) => (value >= 1e-3 && value < 1e5 ? String(value) : value.toExponential().replace("+", "")));
  return { tickmode: "array", tickvals, ticktext };
}

// Return the layout of an axis. A log axis needs the `values` that it shows, to place its ticks.
export const axis = (title, { values = [], ...more } = {}) => ({
  title: { text: short(title, 40), standoff: 6 }, automargin: true, zeroline: false, gridcolor: "#e6e9ed", tickformat: ",.6~g",
  tickmode: more.tickvals ? "array" : undefined, ...(more.type === "log" && logTicks(values)), ...more,
});

let loading;
export function library() {
  loading ??= new Promise((onload, onerror) => {
    document.head.append(make("script", { src: byId("plots").dataset.library, onload, onerror }));
  });
  return loading;
}

// `onPick` gets the customdata of the point that is clicked. Touch scrolls the page, and never zooms.
export async function draw(element, traces, layout, onPick) {
  const isTouch = matchMedia("(pointer: coarse)").matches;
  const usual = {
    margin: { l: 10, r: 10, t: 10, b: 10 }, font: { family: "system-ui, sans-serif", size: 13 }, hovermode: "closest",
    dragmode: isTouch ? false : "zoom", hoverlabel: { align: "left" },
    legend: { orientation: "h", yref: "container", y: 1, yanchor: "top" },
  };
  await Plotly.react(element, traces, { ...usual, ...layout }, { responsive: true, displayModeBar: false });
  element.removeAllListeners("plotly_click");
  element.on("plotly_click", ({ points: [point] }) => point.customdata && onPick?.(point.customdata));
}

// Fill a paragraph with labelled drop-down lists, and return what is chosen in them. They are rebuilt
// only when their options change.
export function choosers(place, lists, onchange) {
  const made = JSON.stringify(lists);
  if (place.made !== made) {
    place.made = made;
    place.replaceChildren(...lists.flatMap(([id, label, options, first = 0]) => {
      const list = make("select", { id }, ...options.map((words) => make("option", {}, words)));
      list.selectedIndex = first;
      return [make("label", { htmlFor: id }, label), list];
    }));
  }
  place.onchange = onchange;
  return lists.map(([id]) => byId(id).selectedIndex);
}
