// Tables of inputs that behave like a spreadsheet: the arrow keys and Enter move, a paste from Excel fills many cells,
// and Ctrl+Z undoes. `data-grid` is "fixed" or "growing". The grids of one form share one undo history.
import { clearFieldErrors, createElement, fetchJson, showFieldErrors } from "./common.js";
import { createUndoHistory } from "./undo.js";

const listFields = (element) => [...element.querySelectorAll("input:not([type=hidden]), select")];
const listFieldRows = (grid) => [...grid.tBodies[0].rows].map(listFields).filter((fields) => fields.length);
const canAddRows = (grid) => grid.dataset.grid === "growing";
const dispatchInputEvent = (field) => field.dispatchEvent(new Event("input", { bubbles: true }));

function addRow(grid) {
  const body = grid.tBodies[0];
  const row = body.lastElementChild.cloneNode(true);
  const rowNumber = body.rows.length + 1;
  row.cells[0].textContent = rowNumber;
  row.querySelectorAll(".field-error").forEach((errorElement) => errorElement.remove());
  for (const field of listFields(row)) {
    Object.assign(field, { name: field.name.replace(/^\d+/, rowNumber), value: "", title: "", className: "changed" });
    field.ariaLabel = field.ariaLabel.replace(/\d+/, rowNumber);
    field.removeAttribute("aria-invalid");
  }
  return body.appendChild(row);
}

/** Return the row and column index of `field`, counting only rows and cells that have a field. */
function locateField(fieldRows, field) {
  const rowIndex = fieldRows.findIndex((fields) => fields.includes(field));
  return [rowIndex, fieldRows[rowIndex].indexOf(field)];
}

// Pasting

class PasteError extends Error {}

/** Return whether every word of each header is in the name or label of the field at the same index. */
function areMatchingHeaders(headers, fields) {
  const splitWords = (text) => text.toLowerCase().match(/[a-z]+/g) ?? [];
  return headers.every((header, index) => {
    const fieldWords = fields[index] && splitWords(`${fields[index].name} ${fields[index].ariaLabel}`);
    return fieldWords && splitWords(header).every((word) => fieldWords.includes(word));
  });
}

/** Return the value that pasted `text` gives `field`. For a select, `text` must be an option's label or value. */
function getPastedValue(field, text) {
  if (!field.matches("select")) return text;
  const isMatch = (option) => [option.value, option.text].some((name) => name.toLowerCase() === text.toLowerCase());
  const option = [...field.options].find(isMatch);
  if (!option) throw new PasteError(`'${text}' is not one of its column's choices.`);
  return option.value;
}

/** Have the server map the headers of a pasted table to the grid's columns. */
async function importTable(grid, importUrl, text) {
  const body = new FormData();
  body.set("table", text);
  grid.ariaBusy = "true";
  const response = await fetchJson(importUrl, { method: "POST", body });
  grid.ariaBusy = "false";
  if (response.faults) throw new PasteError(Object.values(response.faults).join(" "));
  return response;
}

/** Return the values in `text`, and the cell at which they start. Throw PasteError unless all of them fit. */
async function parsePaste(grid, startField, text, importUrl) {
  const fieldRows = listFieldRows(grid);
  let [firstRow, firstColumn] = locateField(fieldRows, startField);
  let rows = text.replace(/\r?\n$/, "").split(/\r?\n/).map((line) => line.split("\t"));
  let messages = [];
  const hasHeaders = rows.length > 1 && !/\d/.test(rows[0].join(""));
  if (hasHeaders && importUrl && rows[0].length > 1) {
    ({ rows, messages } = await importTable(grid, importUrl, text));
    firstColumn = 0;
  } else if (hasHeaders && !areMatchingHeaders(rows.shift(), fieldRows[firstRow].slice(firstColumn))) {
    throw new PasteError("The pasted column headings do not match these columns.");
  }
  const getTargetFields = (rowOffset) =>
    (fieldRows[firstRow + rowOffset] ?? (canAddRows(grid) ? fieldRows[firstRow] : [])).slice(firstColumn);
  if (rows.some((cells, rowOffset) => cells.length > getTargetFields(rowOffset).length)) {
    throw new PasteError("The pasted cells do not fit in the table, starting from this cell.");
  }
  const values = rows.map((cells, rowOffset) =>
    cells.map((cell, columnOffset) => getPastedValue(getTargetFields(rowOffset)[columnOffset], cell.trim())));
  return { values, firstRow, firstColumn, messages };
}

function fillCells(grid, { values, firstRow, firstColumn }) {
  for (let rowCount = listFieldRows(grid).length; rowCount < firstRow + values.length; rowCount++) addRow(grid);
  const fieldRows = listFieldRows(grid);
  values.forEach((rowValues, rowOffset) =>
    rowValues.forEach((value, columnOffset) => {
      const field = fieldRows[firstRow + rowOffset][firstColumn + columnOffset];
      if (field.value === value) return;
      field.value = value;
      dispatchInputEvent(field);
    }));
}

function showImportMessages(grid, messages) {
  grid.parentElement.querySelector(":scope > .flash-messages")?.remove();
  if (!messages.length) return;
  const paragraphs = messages.map((message) => createElement("p", {}, message));
  grid.before(createElement("div", { className: "flash-messages", role: "status" }, ...paragraphs));
}

async function pasteCells(grid, startField, text, history) {
  const { form, name } = startField;
  const importUrl = grid.closest("[data-import-url]")?.dataset.importUrl;
  delete form.dataset.rejectedPaste;
  try {
    const paste = await parsePaste(grid, startField, text, importUrl);
    history.saveCheckpoint();
    fillCells(grid, paste);
    if (importUrl) showImportMessages(grid, paste.messages);
  } catch (error) {
    if (!(error instanceof PasteError)) throw error;
    form.dataset.rejectedPaste = error.message;
    clearFieldErrors(form);
    showFieldErrors(form, { [name]: `${error.message} Nothing was pasted.` });
  }
}

// Keyboard navigation

function moveFocus(grid, event) {
  const { selectionStart, selectionEnd, value } = event.target;
  const offsets = {
    ArrowDown: [1, 0],
    Enter: [1, 0],
    ArrowUp: [-1, 0],
    ArrowLeft: selectionStart === 0 && [0, -1],
    ArrowRight: selectionEnd === value.length && [0, 1],
  }[event.key];
  if (!offsets) return;
  event.preventDefault();
  const fieldRows = listFieldRows(grid);
  const [rowIndex, columnIndex] = locateField(fieldRows, event.target);
  const nextField = fieldRows[rowIndex + offsets[0]]?.[columnIndex + offsets[1]];
  nextField?.focus();
  nextField?.select?.();
}

/** Make `grid` a single Tab stop, so that the button under a long grid is not hundreds of key presses away. */
function enableRovingTabIndex(grid) {
  const setTabStop = (activeField) => listFields(grid).forEach((field) => (field.tabIndex = field === activeField ? 0 : -1));
  setTabStop(listFields(grid)[0]);
  grid.addEventListener("focusin", ({ target }) => setTabStop(target));
}

// Undo

function captureGrid(grid) {
  const captureFields = (row) => listFields(row).map(({ value, className }) => ({ value, className }));
  return [...grid.tBodies[0].rows].map((row) => ({ row, fieldStates: captureFields(row) }));
}

function restoreGrid(grid, rowStates) {
  const body = grid.tBodies[0];
  const hadFocus = grid.contains(document.activeElement);
  while (body.rows.length > rowStates.length) body.lastElementChild.remove();
  body.append(...rowStates.slice(body.rows.length).map(({ row }) => row));
  const changedFields = [];
  for (const { row, fieldStates } of rowStates) {
    listFields(row).forEach((field, index) => {
      if (field.value !== fieldStates[index].value) {
        field.value = fieldStates[index].value;
        dispatchInputEvent(field);
        changedFields.push(field);
      }
      field.className = fieldStates[index].className;
    });
  }
  if (changedFields.length) changedFields[0].focus();
  else if (hadFocus && !grid.contains(document.activeElement)) listFields(body.lastElementChild)[0]?.focus();
}

function createFormHistory(form, grids) {
  const history = createUndoHistory(form, {
    captureState: () => grids.map(captureGrid),
    restoreState: (gridStates) => grids.forEach((grid, index) => restoreGrid(grid, gridStates[index])),
    scopeSelector: "[data-grid], [data-add-row], [data-undo]",
  });
  // Consecutive typing in one field is one undo step.
  let lastEditedField = null;
  form.addEventListener("beforeinput", ({ target, inputType }) => {
    if (inputType.startsWith("history") || !target.closest("[data-grid]") || target === lastEditedField) return;
    history.saveCheckpoint();
    lastEditedField = target;
  });
  for (const eventName of ["focusin", "paste"]) form.addEventListener(eventName, () => (lastEditedField = null));
  form.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey) lastEditedField = null;
  });
  return history;
}

function initializeGrid(grid, history) {
  if (grid.closest(".scroll")) {
    if (canAddRows(grid)) enableRovingTabIndex(grid);
    grid.addEventListener("input", ({ target }) => target.classList.add("edited"));
  }
  grid.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text/plain");
    if (!/[\t\n]/.test(text)) return;
    event.preventDefault();
    pasteCells(grid, event.target, text, history);
  });
  grid.addEventListener("keydown", (event) => event.target.matches("input") && moveFocus(grid, event));
}

for (const form of document.querySelectorAll("form:has([data-grid])")) {
  const grids = [...form.querySelectorAll("[data-grid]")];
  const history = createFormHistory(form, grids);
  grids.forEach((grid) => initializeGrid(grid, history));
  form.querySelector("[data-undo]")?.addEventListener("click", history.undo);
  form.querySelector("[data-add-row]")?.addEventListener("click", () => {
    history.saveCheckpoint();
    listFields(addRow(grids.findLast(canAddRows)))[0].focus();
  });
}
