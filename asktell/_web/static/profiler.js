// The "What if" section. Each variable has a panel with the predictions along it, while the other
// variables are at the values of their controls.
import { BLUE, GREY, LIMIT, axis, draw, short, text } from "./drawing.js";
import { byId, get, make } from "./shared.js";

const ROW_PX = 125;
const BAND = "rgba(11, 92, 173, .16)";
// `at` is empty until a variable is moved. One request is under way at a time, and the latest wins.
let at = [];
let shownAt = [];
let wanted = null;
let isBusy = false;

const nearest = ({ places, own }) =>
  places.reduce((best, place, k) => (Math.abs(place - own) < Math.abs(places[best] - own) ? k : best), 0);

function move(slice, place) {
  at = (at.length ? at : shownAt).with(slice.variable, place);
  showProfile(slice.variable);
}

function panel(slice) {
  const id = `move-${slice.variable}`;
  const control = slice.is_listed
    ? make("select", { id }, ...slice.labels.map((label, value) => make("option", { value }, label)))
    : make("input", { id, type: "range", min: 0, max: slice.places.length - 1 });
  control.oninput = () => move(slice, slice.places[control.value]);
  const label = make("label", { htmlFor: id }, `${slice.title} `, make("output"));
  return make("div", {}, label, control, make("div", { className: "plot" }));
}

// The y range follows the curves and the limits, since the band is very wide far from the trials.
function view(output, curves) {
  if (output.is_check) return [-0.05, 1.05];
  const seen = [...curves.flatMap(([value]) => value), ...output.limits].filter((v) => v !== null);
  const [low, high] = [Math.min(...seen), Math.max(...seen)];
  const margin = 0.2 * (high - low) || Math.abs(low) || 1;
  return [low - margin, high + margin];
}

function stretches(x, [value, low, high]) {
  const runs = [[]];
  x.forEach((each, k) => (value[k] === null || low[k] === null || high[k] === null ? runs.push([]) : runs.at(-1).push(k)));
  return runs.filter((run) => run.length);
}

function traces(slice, x, curve, output, yaxis) {
  const [value, low, high] = output.is_check ? [curve[0], curve[0], curve[0]] : curve;
  const hovertext = slice.labels.map((label, k) => `${short(label, 30)}: ${text(+value[k]?.toPrecision(4))}`);
  const line = { x, y: value, yaxis, hovertext, hoverinfo: "text", customdata: x.map((_, k) => k + 1), line: { color: BLUE } };
  if (slice.is_listed) {
    const away = (ends) => ends.map((end, k) => Math.abs(end - value[k]));
    return [{ ...line, mode: "markers", error_y: { array: away(high), arrayminus: away(low), color: BAND, thickness: 7, width: 0 } }];
  }
  const bands = stretches(x, [value, low, high]).map((run) => ({
    x: [...run, ...run.toReversed()].map((k) => x[k]), y: [...run.map((k) => high[k]), ...run.toReversed().map((k) => low[k])],
    yaxis, fill: "toself", fillcolor: BAND, mode: "none", hoverinfo: "skip",
  }));
  return [...bands, { ...line, mode: "lines" }];
}

function drawSlice(element, slice, outputs, views) {
  const x = slice.places;
  const name = (j) => (j ? `y${j + 1}` : "y");
  const ticks = x.length > 12 ? { showticklabels: false } : { tickvals: x, ticktext: slice.labels.map((each) => short(each, 10)) };
  const layout = {
    height: 50 + ROW_PX * outputs.length, showlegend: false, dragmode: false, margin: { l: 58, r: 8, t: 6, b: 30 },
    xaxis: axis("", { anchor: name(outputs.length - 1), ...(slice.is_listed ? ticks : { type: slice.log ? "log" : "linear", values: x }) }),
    shapes: [{ type: "line", x0: slice.own, x1: slice.own, yref: "paper", y0: 0, y1: 1, line: { color: GREY, width: 1.5 } }],
  };
  outputs.forEach((output, j) => {
    const top = 1 - j / outputs.length;
    const domain = [top - 0.88 / outputs.length, top];
    const title = { text: short(output.title, 16), standoff: 4, font: { size: 12 } };
    layout[`yaxis${j ? j + 1 : ""}`] = axis("", { title, domain, range: views[j], nticks: 4, ...(output.is_check && { tickformat: ".0%" }) });
    for (const y of output.limits) layout.shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, yref: name(j), y0: y, y1: y, line: LIMIT });
  });
  const data = outputs.flatMap((output, j) => traces(slice, x, slice.curves[j], output, name(j)));
  return draw(element, data, layout, (k) => move(slice, x[k - 1]));
}

function readout(output) {
  const limit = output.wanted && !output.is_check ? `, ${output.wanted}` : "";
  const cells = [make("th", { scope: "row" }, output.title + limit), make("td", { className: "value" }, output.value)];
  const remarks = [output.interval, output.holds ? "" : "beyond its limit"].filter(Boolean).join(", ");
  return make("tr", { className: output.holds ? "outcome" : "beyond" }, ...cells, make("td", {}, remarks));
}

function render({ outputs, slices }) {
  const section = byId("profile");
  const panels = section.querySelector(".panels");
  const made = JSON.stringify(slices.map((slice) => [slice.title, slice.places]));
  if (panels.made !== made) {
    for (const old of panels.querySelectorAll(".plot")) Plotly.purge(old);
    panels.replaceChildren(...slices.map(panel));
    panels.made = made;
  }
  section.querySelector("table").replaceChildren(...outputs.map(readout));
  byId("reset").hidden = !at.length;
  const views = outputs.map((output, j) => view(output, slices.map((slice) => slice.curves[j])));
  return Promise.all(slices.map((slice, k) => {
    const control = byId(`move-${slice.variable}`);
    if (!wanted) control.value = nearest(slice);
    control.ariaValueText = panels.children[k].querySelector("output").value = slice.value || "not used";
    return drawSlice(panels.children[k].lastChild, slice, outputs, views);
  }));
}

export async function showProfile(moved = "") {
  wanted = { moved };
  byId("reset").onclick = () => {
    at = [];
    showProfile();
  };
  while (wanted && !isBusy) {
    const asked = [...at.map((place) => ["at", place]), ["moved", wanted.moved]];
    [wanted, isBusy] = [null, true];
    try {
      const found = await get(byId("plots").dataset.profile, asked);
      byId("profile").hidden = !found.outputs?.length;
      if (!found.outputs?.length) return;
      // A conditional variable that is inactive keeps its value, for when it is active again.
      const before = at.length ? at : shownAt;
      shownAt = found.at.map((place, k) => (found.absent.includes(k) ? (before[k] ?? place) : place));
      if (at.length && !wanted) at = shownAt;
      await render(found);
    } finally {
      isBusy = false;
    }
  }
}
