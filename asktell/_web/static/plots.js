// The plots of trials, of the Pareto front and of matched data.
import { BLUE, GREY, LIMIT, RED, STAR, axis, choosers, draw, library, short } from "./drawing.js";
import { showProfile } from "./profiler.js";
import { byId, findRow, get, make } from "./shared.js";

const KINDS = [
  ["", "done", { color: BLUE, size: 8 }],
  ["broken", "broke a limit", { color: RED, size: 9, symbol: "circle-open" }],
  ["failed", "failed", { color: GREY, size: 9, symbol: "x" }],
  ["best", "best", STAR],
];

function about(trials, k) {
  const [point, status] = trials.about[k];
  const values = trials.outputs.filter((o) => o.values[k] !== null).map((o) => `${o.title}: ${+o.values[k].toPrecision(6)}`);
  return [`Trial ${trials.ids[k]}, ${status}`, ...point, ...values].map((line) => short(line, 44)).join("<br>");
}

function markers(trials, rows, x, y, more) {
  return {
    x: rows.map(x), y: rows.map(y), customdata: rows.map((k) => trials.ids[k]),
    hovertext: rows.map((k) => about(trials, k)), hoverinfo: "text", mode: "markers", cliponaxis: false, ...more,
  };
}

function bestSoFar(trials, output) {
  let best = null;
  const y = output.values.map((value, k) => {
    const counts = value !== null && ["", "best"].includes(trials.marks[k]);
    return (best = counts && (best === null || output.sign * (value - best) < 0) ? value : best);
  });
  return { x: trials.ids, y, name: "best so far", mode: "lines", hoverinfo: "skip", line: { shape: "hv", color: BLUE, width: 1 } };
}

function drawTrials(trials) {
  const section = byId("progress");
  const alongs = [{ title: "Trial", values: trials.ids }, ...trials.settings];
  const titles = (list) => list.map((each) => each.title);
  const lists = [["shown", "Show", titles(trials.outputs)], ["along", "against", titles(alongs)]];
  const [j, i] = choosers(section.querySelector(".axes"), lists, () => drawTrials(trials));
  const [output, along] = [trials.outputs[j], alongs[i]];
  const x = (k) => (along.words ? short(along.values[k], 200) : along.values[k]);
  const traces = KINDS.flatMap(([mark, name, marker]) => {
    const rows = [...trials.ids.keys()].filter((k) => trials.marks[k] === mark && along.values[k] !== null);
    const [told, blank] = [true, false].map((has) => rows.filter((k) => (output.values[k] !== null) === has));
    // Trials with no value are drawn in a strip below the rest.
    return [
      markers(trials, told, x, (k) => output.values[k], { name, marker }),
      markers(trials, blank, x, () => 0, { name, marker, yaxis: "y2", showlegend: !told.length }),
    ].filter((trace) => trace.x.length);
  });
  const hasStrip = traces.some((trace) => trace.yaxis);
  if (!i && output.sign && !trials.left_out) traces.unshift(bestSoFar(trials, output));
  for (const y of output.limits) traces.push({ x: [0, 1], y: [y, y], xaxis: "x2", name: "limit", mode: "lines", line: LIMIT, hoverinfo: "skip" });
  const type = along.words ? "category" : along.log ? "log" : "linear";
  section.querySelector("p.hint").textContent =
    `Click a point to find its row.${trials.left_out ? ` The earliest ${trials.left_out} trials are left out.` : ""}`;
  return draw(section.querySelector(".plot"), traces, {
    showlegend: true,
    xaxis: axis(along.title, { type, values: along.values, anchor: hasStrip ? "y2" : "y", dtick: !i && trials.ids.at(-1) < 9 ? 1 : undefined }),
    xaxis2: { overlaying: "x", visible: false, range: [0, 1], fixedrange: true },
    yaxis: axis(output.title, { type: output.log ? "log" : "linear", domain: [hasStrip ? 0.12 : 0, 1], values: output.values }),
    yaxis2: { domain: [0, 0.08], tickvals: [0], ticktext: ["no value"], zeroline: false, fixedrange: true, automargin: true, visible: hasStrip },
  }, findRow);
}

function drawFront(front, trials, id = Number(byId("picked").value)) {
  const section = byId("front");
  const picked = front.points.find((p) => p.id === id) ?? front.points.find((p) => p.id === front.balanced);
  const again = (other) => drawFront(front, trials, other);
  const lists = [["upward", "Show", front.titles, 1], ["across", "against", front.titles]];
  const [j, i] = choosers(section.querySelector(".axes"), lists, () => again());
  section.querySelector(".axes").hidden = front.titles.length < 3;
  const label = (p) => `${p.id}${p.id === front.balanced ? " (balanced)" : ""}`;
  byId("picked").replaceChildren(...front.points.map((p) => make("option", { value: p.id, selected: p === picked }, label(p))));
  byId("picked").onchange = () => again();
  byId("picked-row").dataset.find = picked.id;
  const row = ([title, value]) => make("tr", {}, make("th", { scope: "row" }, title), make("td", {}, value));
  section.querySelector("table").replaceChildren(...picked.lines.map(row));
  section.querySelector("[name=x]")?.setAttribute("value", picked.x);
  const isOnFront = (number) => front.points.some((p) => p.id === number);
  const told = (k) => trials.outputs.find((o) => o.title === front.titles[k]).values;
  const beaten = [...trials.ids.keys()].filter((k) => !trials.marks[k] && !isOnFront(trials.ids[k]));
  const own = (points, more) => ({
    ...markers(trials, points.map((p) => trials.ids.indexOf(p.id)), () => 0, () => 0, more),
    x: points.map((p) => p.values[i]), y: points.map((p) => p.values[j]),
  });
  return draw(section.querySelector(".plot"), [
    markers(trials, beaten, (k) => told(i)[k], (k) => told(j)[k], { name: "beaten", marker: { color: GREY, size: 6 } }),
    own(front.points, { name: "Pareto front", marker: { color: BLUE, size: 11 } }),
    own([picked], { name: "picked", marker: STAR }),
  ], { xaxis: axis(front.titles[i]), yaxis: axis(front.titles[j]) }, (n) => (isOnFront(n) ? again(n) : findRow(n)));
}

function drawMatch(element, match) {
  const size = match.at.length > 200 ? 3 : 7;
  const where = (key, isOutlier) => match[key].map((value, k) => (Boolean(match.is_outlier[k]) === isOutlier ? value : null));
  const edge = { x: match.at, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  const traces = [
    { x: match.at, y: match.data, name: "data", mode: "markers", marker: { color: "#57606a", size },
      error_y: { array: match.sd, visible: Boolean(match.sd), thickness: 1, width: 0 } },
    { x: match.at, y: match.best, name: "best fit", mode: match.is_curve ? "lines" : "markers", line: { color: BLUE }, marker: STAR },
  ];
  if (match.is_curve) traces.push(
    { ...edge, y: match.low, showlegend: false },
    { ...edge, y: match.high, name: "90% band", fill: "tonexty", fillcolor: `${BLUE}33` },
    { x: match.at, y: where("residual", false), yaxis: "y2", name: "residual", showlegend: false, mode: "markers", marker: { color: RED, size: size - 1 } },
  );
  if (match.is_outlier.some(Boolean)) {
    traces.push({ x: match.at, y: where("data", true), name: "outlier", mode: "markers", marker: { color: RED, size: 11, symbol: "x-thin-open" } });
  }
  // The range follows the data and the fit, so that a very wide band does not squash them.
  const shown = [...match.data, ...match.best].map((value) => (match.log ? Math.log10(value) : value)).filter(Number.isFinite);
  const [low, high] = [Math.min(...shown), Math.max(...shown)];
  // A single number gets a margin of 3 sd or a tenth of its size, so that a close fit looks close.
  const room = match.is_curve ? 0 : Math.max(3 * (match.sd?.[0] ?? 0), Math.abs(match.data[0]) / 10) || 1;
  const margin = Math.max((high - low) / 10, room);
  const range = margin ? [low - margin, high + margin] : undefined;
  return draw(element, traces, {
    xaxis: axis("", { visible: match.is_curve, anchor: match.is_curve ? "y2" : "y" }),
    yaxis: axis(match.title, { type: match.log ? "log" : "linear", values: [...match.data, ...match.best], range, domain: [match.is_curve ? 0.32 : 0, 1] }),
    yaxis2: axis(match.sd ? "residual / sd" : "residual", { domain: [0, 0.26], zeroline: true, visible: match.is_curve }),
  });
}

function drawMatches(matches) {
  const panels = byId("matches").querySelector(".panels");
  if (panels.children.length !== matches.length) panels.replaceChildren(...matches.map(() => make("div", { className: "plot" })));
  return Promise.all(matches.map((match, k) => drawMatch(panels.children[k], match)));
}

export async function drawPlots() {
  const { trials, front, matches, has_profile } = await get(byId("plots").dataset.source);
  const shown = { progress: trials, front: trials && front, matches: matches.length, profile: has_profile };
  if (Object.values(shown).some(Boolean)) await library();
  for (const [id, hasData] of Object.entries(shown)) byId(id).hidden = !hasData;
  if (shown.front) await drawFront(front, trials);
  if (shown.matches) await drawMatches(matches);
  if (shown.progress) await drawTrials(trials);
  if (shown.profile) await showProfile();
}
