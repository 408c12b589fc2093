// The rows that wait for results behave as a spreadsheet's do: Enter, the arrows, and pasting.
import { alertWith, all, byId, post } from "./shared.js";
import { boxes, check, nameOf } from "./typing.js";

const boxIn = (cell) => cell?.querySelector("input:not([type=hidden], [type=radio]), select, textarea");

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
  if (key === "Enter" && target.matches?.(".setup input")) {
    // In the set-up form, Enter moves to the next field. Only the buttons submit it.
    event.preventDefault();
    const shown = all("input, select, textarea, button", target.form).filter((each) => each.offsetParent);
    shown[shown.indexOf(target) + 1]?.focus();
  }
  if (key !== "Enter" || !target.closest(".stages, .setting") || target.type === "radio") return;
  event.preventDefault();
  const unit = target.closest("[data-keep]");
  await check(unit);
  const isLater = (e) => !row || target.compareDocumentPosition(e) & Node.DOCUMENT_POSITION_FOLLOWING;
  const next = all(".stages input:not([type=radio])", target.form).find((e) => isLater(e) && isNeeded(e));
  if (next) next.focus();
  else target.form.querySelector(".main").click();
}

function fill(box, text) {
  box.value = text;
  box.dispatchEvent(new Event("input", { bubbles: true }));
}

export const slotOf = (unit) => unit.querySelector("[name=slot], [name$='/slot']").value;

// Return the field that each column of a block without titles goes to, from a box onwards.
function keysFrom(box) {
  const cell = box.closest("td");
  const inOrder = cell ? [...cell.parentElement.cells].map(boxIn) : boxes(box.closest(".stages, details"));
  return inOrder.slice(inOrder.indexOf(box)).map((each) => (each ? nameOf(each) : ""));
}

// The server says where each cell goes, by the rules of an upload. A form takes one trial's row.
async function pasteBlock(text, box) {
  const unit = box.closest("[data-keep]");
  const isRow = unit.matches("tr");
  const units = isRow ? all("tr.to-do") : [unit];
  const asked = [
    ["text", text],
    ["first", units.indexOf(unit)],
    ...units.map((each) => ["slot", slotOf(each)]),
    ...keysFrom(box).map((key) => ["key", key]),
  ];
  const unreachable = { problem: "The campaign cannot be reached." };
  const answer = await post(document.querySelector("main").dataset.paste, asked).catch(() => unreachable);
  const remarks = answer.problem ? ["Nothing was pasted.", answer.problem] : answer.remarks;
  for (const [trial, key, value] of answer.cells ?? []) {
    const target = boxes(isRow ? byId(`trial-${trial}`) : unit).find((each) => nameOf(each) === key);
    if (target) fill(target, value);
    else remarks.push(`“${value}” was not pasted, as trial ${trial} has no field for it here.`);
  }
  alertWith(remarks.join(" "));
}

export function onPaste(event) {
  const { target } = event;
  const text = event.clipboardData.getData("text/plain");
  const lines = text.trimEnd().split(/\r\n?|\n/).map((line) => line.split("\t"));
  if (lines.flat().length < 2) return;
  if (target.matches?.("[data-curve]")) {
    event.preventDefault();
    fill(target, (lines.length > 1 ? lines.map((line) => line.join(": ")) : lines[0]).join("; "));
  } else if (target.matches?.("[data-about] .reading input:not([type=radio])")) {
    event.preventDefault();
    pasteBlock(text, target);
  }
}
