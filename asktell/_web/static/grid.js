// The rows that wait for results behave as a spreadsheet's do: Enter, the arrows, and pasting.
import { alertWith, all, byId } from "./shared.js";
import { check } from "./typing.js";

const boxIn = (cell) => cell?.querySelector("input:not([type=hidden]), select, textarea");
const folded = (text) => text.trim().toLowerCase();
const STATUS = { "": "save", "to do": "save", done: "save", complete: "save", failed: "fail", "not run": "release" };

export function isNeeded(e) {
  const { state } = e.closest(".reading").dataset;
  return state === "wrong" || (!e.value && state !== "spare" && state !== "held");
}

// Enter goes on to the next measurement that is needed, and saves after the last.
export async function onKey(event) {
  const { target, key } = event;
  const row = target.closest?.("tr.to-do");
  if (row && target.matches("input:not([list])") && (key === "ArrowDown" || key === "ArrowUp")) {
    const other = key === "ArrowDown" ? row.nextElementSibling : row.previousElementSibling;
    boxIn(other?.cells[target.closest("td").cellIndex])?.focus();
    event.preventDefault();
  }
  if (key !== "Enter" || !target.closest(".stages, .setting")) return;
  event.preventDefault();
  const unit = target.closest("[data-keep]");
  await check(unit);
  const isLater = (e) => !row || target.compareDocumentPosition(e) & Node.DOCUMENT_POSITION_FOLLOWING;
  const next = all(".stages input", target.form).find((e) => isLater(e) && isNeeded(e));
  if (next) next.focus();
  else target.form.querySelector(".main").click();
}

// A spreadsheet quotes a cell that has a line break, a tab or a quote in it.
function cellsOf(text) {
  const rows = [[]];
  const cell = /(?:"((?:[^"]|"")*)"|([^\t\n]*))(\t|\n|$)/g;
  for (const [, quoted, plain, end] of text.replace(/\r\n?/g, "\n").replace(/\n$/, "").matchAll(cell)) {
    rows.at(-1).push((quoted?.replaceAll('""', '"') ?? plain).trim());
    if (!end) break;
    if (end === "\n") rows.push([]);
  }
  return rows;
}

// Return each box with its text, or throw why the block does not fit. Titles place the columns,
// and trial numbers the rows. Without them, the block begins at the cell that has the focus.
function placed(block, cell) {
  const titles = all("thead th", byId("table")).map((th) => folded(th.dataset.title));
  const titled = block[0].map((title) => titles.indexOf(folded(title)));
  const hasTitles = block.length > 1 && titled.some((k) => k >= 0);
  const stray = hasTitles && block[0].find((title, k) => title && titled[k] < 0);
  if (stray) throw `No column here is called “${stray}”. Leave it out, or upload the sheet.`;
  const lines = block.slice(hasTitles ? 1 : 0);
  const waiting = all("tr.to-do");
  const below = waiting.slice(waiting.indexOf(cell.parentElement));
  return lines.flatMap((line, n) => {
    const number = hasTitles && titled.includes(0) ? line[titled.indexOf(0)] : null;
    const row = number === null ? below[n] : waiting.find((each) => each.id === `trial-${number}`);
    if (!row && number !== null) throw `Trial ${number} is not waiting for a result.`;
    if (!row) throw `It has ${lines.length} rows, but only ${below.length} wait from this one down.`;
    return line.flatMap((text, k) => {
      const column = hasTitles ? titled[k] : cell.cellIndex + k;
      const box = boxIn(row.cells[column]);
      if (box?.options && folded(text) in STATUS) return [[box, STATUS[folded(text)]]];
      if (box && !box.options) return [[box, text]];
      if (!text || column === 0) return [];
      throw `“${text}” would land where no result goes. Copy only the results, or their titles too.`;
    });
  });
}

export function onPaste(event) {
  const { target } = event;
  const block = cellsOf(event.clipboardData.getData("text/plain"));
  const isCurve = target.matches?.("[data-curve]");
  if (block.flat().length < 2 || !(isCurve || target.matches?.(".to-do input"))) return;
  event.preventDefault();
  try {
    const curve = block.length > 1 ? block.map((line) => line.join(": ")) : block[0];
    const filled = isCurve ? [[target, curve.join("; ")]] : placed(block, target.closest("td"));
    for (const [box, text] of filled) box.value = text;
    const units = new Set(filled.map(([box]) => box.closest("[data-keep]")));
    for (const unit of units) unit.dispatchEvent(new Event("input", { bubbles: true }));
    if (byId("alert")) alertWith("");
  } catch (why) {
    alertWith(`Nothing was pasted. ${why}`);
  }
}
