"use strict";
// The review page. In the app (`data.live`), each correction is saved at once. Offline, corrections are kept in
// localStorage until they are downloaded. This file is inlined in the offline page, so it imports nothing.
const data = JSON.parse(document.getElementById("data").textContent);
const getElement = (id) => document.getElementById(id);
const STORAGE_KEY = `filingkit ${data.edition} ${document.querySelector("[name=fingerprint]").content}`;
const UNCERTAIN_EVIDENCE = "uncertain";
const PANES_BY_CODE_PREFIX = { example: "example", parameter: "parameters", date: "parameters", rule: "rules", rules: "rules" };
const MAX_ZOOM = 3.2;

const selection = { itemId: null, findingIndex: null };
let pendingCorrections = {};
// The wording field's value when its paragraph was selected or last recorded.
let initialWording = "";
let hasUnstoredCorrections = false;

const getSelectedItem = () => data.items[selection.itemId];
const getSelectedFinding = () => data.findings[selection.findingIndex];
const getAcknowledgementKey = (findingIndex) => `finding-${findingIndex}`;
const isOpenFinding = (finding) => Boolean(finding) && finding.severity !== "note";

function createElement(tagName, properties, ...children) {
  const element = Object.assign(document.createElement(tagName), properties);
  element.append(...children);
  return element;
}

/** Give `element` the class "selected", and remove it from every other element that matches `selector`. */
function markSelected(selector, element) {
  document.querySelectorAll(`${selector}.selected`).forEach((other) => other.classList.remove("selected"));
  element?.classList.add("selected");
}

function showError(message) {
  getElement("error").textContent = message;
}

// Source viewer

function showSource(origin) {
  getElement("crop").hidden = true;
  const [firstPage] = Object.keys(data.pages);
  if (origin?.line && data.lines.length) showSourceLine(origin);
  else if (origin?.page && data.pages[origin.page]) showSourcePage(origin);
  else if (firstPage) showSourcePage({ page: firstPage });
}

function renderSourceLines() {
  if (getElement("viewer").querySelector("ol")) return;
  getElement("viewer").replaceChildren(createElement("ol", {}, ...data.lines.map((line) => createElement("li", {}, line))));
}

function showSourceLine({ line: lineNumber, raw }) {
  renderSourceLines();
  const lineElement = getElement("viewer").querySelector("ol").children[lineNumber - 1];
  markSelected("#viewer li", lineElement);
  lineElement.scrollIntoView({ block: "center" });
  const line = data.lines[lineNumber - 1];
  const index = raw ? line.indexOf(raw) : -1;
  const nodes = index < 0 ? [line] : [line.slice(0, index), createElement("mark", {}, raw), line.slice(index + raw.length)];
  Object.assign(getElement("crop"), { hidden: false, className: "text" }).replaceChildren(createElement("span", {}, ...nodes));
}

function createPageImage(pageNumber) {
  const { live, pages } = data;
  const src = live ? `${live.edition}/pages/${pageNumber}?${live.state}` : `data:image/webp;base64,${pages[pageNumber].picture}`;
  return createElement("img", { src, alt: `Page ${pageNumber}` });
}

function setBounds(element, unit, left, top, width, height) {
  Object.assign(element.style, { left: left + unit, top: top + unit, width: width + unit, height: height + unit });
}

function showSourcePage(origin) {
  const page = data.pages[origin.page];
  const pageElement = createElement("div", { className: "page" }, createPageImage(origin.page));
  pageElement.style.aspectRatio = `${page.width} / ${page.height}`;
  getElement("viewer").replaceChildren(createElement("p", { className: "page-number" }, `Page ${origin.page}`), pageElement);
  if (!origin.box) return;
  const box = origin.box.map(Number);
  const [left, top, right, bottom] = box;
  const highlight = createElement("div", { className: "highlight" });
  const [scaleX, scaleY] = [100 / page.width, 100 / page.height];
  setBounds(highlight, "%", left * scaleX, top * scaleY, (right - left) * scaleX, (bottom - top) * scaleY);
  pageElement.append(highlight);
  showMagnifiedBox(origin.page, box);
  highlight.scrollIntoView({ block: "center" });
}

function showMagnifiedBox(pageNumber, [left, top, right, bottom]) {
  const page = data.pages[pageNumber];
  const crop = Object.assign(getElement("crop"), { hidden: false, className: "" });
  const zoom = Math.min(MAX_ZOOM, (crop.clientWidth - 30) / (right - left), 100 / (bottom - top));
  const [offsetX, offsetY] = [crop.clientWidth / 2 - (zoom * (left + right)) / 2, 58 - (zoom * (top + bottom)) / 2];
  const [image, highlight] = [createPageImage(pageNumber), createElement("div", { className: "highlight" })];
  setBounds(image, "px", offsetX, offsetY, page.width * zoom, page.height * zoom);
  setBounds(highlight, "px", offsetX + left * zoom, offsetY + top * zoom, (right - left) * zoom, (bottom - top) * zoom);
  crop.replaceChildren(image, highlight);
}

// Unrecorded input

const hasUnrecordedValue = () => Boolean(getElement("value").value.trim()) || getElement("wording").value !== initialWording;
const hasUnrecordedInput = () => hasUnrecordedValue() || Boolean(getElement("reason").value.trim());

function resetInputs() {
  const item = getSelectedItem();
  getElement("value").value = getElement("reason").value = "";
  getElement("wording").value = item?.kind === "text" ? (pendingCorrections[selection.itemId]?.text ?? item.value) : "";
  initialWording = getElement("wording").value;
  showError("");
}

const confirmDiscardInput = () => !hasUnrecordedInput() || confirm("What you typed has not been recorded. Discard it?");
const confirmDiscardValue = (buttonLabel) =>
  !hasUnrecordedValue() || confirm(`“${buttonLabel}” does not use the correction that you typed. Discard it and continue?`);

// Selection

function getFindingItemId(finding) {
  if (finding.parameter) return `parameter-${finding.parameter}`;
  return finding.column ? `${finding.table}-${finding.row}-${finding.column}` : null;
}

/** Return the pane to show for a finding that is not about one item. */
function getFindingPane(finding) {
  return finding.table ?? PANES_BY_CODE_PREFIX[finding.code.split("-")[0]] ?? getElement("panes").firstElementChild.id;
}

function getFindingLocation(finding) {
  if (finding.page || finding.line) return finding;
  const paneItems = Object.values(data.items).filter((item) => item.pane === getFindingPane(finding) && item.origin);
  const { page, line } = paneItems.at(finding.code === "no-open-band" ? -1 : 0)?.origin ?? {};
  return { page, line };
}

function getSourceLocation(item, finding) {
  if (finding?.box && finding.parameter) return finding;
  return item?.origin ?? (finding && getFindingLocation(finding));
}

function findFindingIndex(itemId) {
  const index = data.findings.findIndex((finding) => getFindingItemId(finding) === itemId);
  return index < 0 ? null : index;
}

function showPane(paneId) {
  for (const pane of getElement("panes").children) pane.hidden = pane.id !== paneId;
  markSelected("nav button", document.querySelector(`nav [data-pane="${paneId}"]`));
}

function selectItem(requestedId, findingIndex = findFindingIndex(requestedId)) {
  const [item, finding] = [data.items[requestedId], data.findings[findingIndex]];
  const itemId = item ? requestedId : null;
  const isAlreadySelected = selection.itemId === itemId && selection.findingIndex === findingIndex;
  if (!isAlreadySelected && !confirmDiscardInput()) return;
  Object.assign(selection, { itemId, findingIndex });
  const [itemElement, findingElement] = [item && getElement(itemId), finding && getElement("findings").children[findingIndex]];
  markSelected("td", itemElement);
  markSelected("#findings li", findingElement);
  findingElement?.scrollIntoView({ block: "nearest" });
  showPane(item?.pane ?? getFindingPane(finding));
  itemElement?.scrollIntoView({ block: "center" });
  showSource(getSourceLocation(item, finding));
  if (!isAlreadySelected) resetInputs();
  renderDetails();
}

const selectFinding = (findingIndex) => selectItem(getFindingItemId(data.findings[findingIndex]), findingIndex);

/** Select the next (1) or previous (-1) finding, wrapping around at either end. */
function selectAdjacentFinding(direction) {
  const findingCount = data.findings.length;
  if (!findingCount) return;
  const currentIndex = selection.findingIndex ?? (direction > 0 ? -1 : 0);
  selectFinding((currentIndex + direction + findingCount) % findingCount);
}

/** Move the selection within the visible pane. If it is in another pane, select the visible pane's first cell. */
function moveSelection(rowOffset, columnOffset) {
  const pane = getElement("panes").querySelector(":scope > :not([hidden])");
  const [firstCell, cell] = [pane.querySelector("td[id]"), selection.itemId && getElement(selection.itemId)];
  if (!firstCell) return;
  if (!pane.contains(cell)) return selectItem(firstCell.id);
  const row = cell.closest("tbody").rows[cell.parentNode.sectionRowIndex + rowOffset];
  const targetCell = row?.cells[cell.cellIndex + columnOffset];
  if (targetCell?.id) selectItem(targetCell.id);
}

function selectExampleValue(origin) {
  if (!confirmDiscardInput()) return;
  Object.assign(selection, { itemId: null, findingIndex: null });
  resetInputs();
  showSource(origin);
  getElement("description").textContent = `The example's ${origin.title}. Printed: “${origin.raw}”.`;
  getElement("page-check").textContent = origin.drawn;
  getElement("evidence").replaceChildren();
  getElement("controls").hidden = true;
}

// Details of the selection

function describeItem({ title, pane, shown, value, origin, correction }) {
  const hasValue = pane !== "rules";
  const sentences = [hasValue ? `${title}: ${shown ?? value ?? "empty"}.` : `${title}.`];
  if (origin && hasValue) sentences.push(origin.raw ? `Printed: “${origin.raw}”.` : "Nothing is printed there.");
  if (origin?.struck) sentences.push(`Struck out: “${origin.struck}”.`);
  if (origin?.covered) sentences.push(`Covered text under it: “${origin.covered}”.`);
  if (correction) sentences.push(`Corrected by ${correction}`);
  return sentences.join(" ");
}

function createEvidenceBadges(item) {
  const createBadge = (className, text) => createElement("span", { className }, text);
  if (item?.evidence.length) return item.evidence.map((kind) => createBadge(kind === UNCERTAIN_EVIDENCE ? "uncertain" : "", kind));
  return item?.kind === "cell" ? [createBadge("neutral", "passes the checks; no other evidence")] : [];
}

function renderControls(item, finding) {
  const isEditable = Boolean(item?.kind);
  const visibilityById = {
    controls: isEditable || isOpenFinding(finding),
    accept: isEditable && finding?.suggestion,
    record: isEditable,
    value: isEditable && item.kind !== "text",
    wording: item?.kind === "text",
    acknowledge: isOpenFinding(finding) && finding.acknowledgeable,
    undo: pendingCorrections[selection.itemId] || pendingCorrections[getAcknowledgementKey(selection.findingIndex)],
  };
  for (const [id, isVisible] of Object.entries(visibilityById)) getElement(id).hidden = !isVisible;
  getElement("accept").textContent = `Accept ${finding?.suggestion}`;
}

function renderDetails() {
  const [item, finding] = [getSelectedItem(), getSelectedFinding()];
  getElement("description").textContent = item ? describeItem(item) : finding.message;
  getElement("page-check").textContent = item?.drawn ?? "";
  getElement("evidence").replaceChildren(...createEvidenceBadges(item));
  renderControls(item, finding);
}

// Corrections

/** Return `text` as a plain number string, null for an open-ended band, or undefined if it is not valid for `item`. */
function parseNumber(text, item) {
  const digits = text.trim().replace(/^\$/, "");
  if (item.column === "premium_to" && /^and over$/i.test(digits)) return null;
  if (item.whole) return /^(\d+|\d{1,3}(,\d{3})+)$/.test(digits) ? digits.replaceAll(",", "") : undefined;
  return /^(\d\.?\d*|\.\d+)$/.test(digits) ? digits.replace(/^\./, "0.") : undefined;
}

/** Post a correction as it was typed. On success, reload the page, which the server has validated again. */
async function postCorrection(fields) {
  const form = getElement("detail");
  if (form.ariaBusy === "true") return;
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
  form.ariaBusy = "true";
  const entries = Object.entries({ ...fields, state: data.live.state, who: getElement("who").value });
  const body = new URLSearchParams(entries.filter(([, value]) => value != null));
  const serverUnavailableResponse = { faults: { "": "filingkit is no longer running. Nothing was saved." } };
  const result = await fetch(data.live.save, { method: "POST", body }).then((response) => response.json(), () => serverUnavailableResponse);
  form.ariaBusy = "false";
  if (result.faults) return showError(Object.values(result.faults).join(" "));
  sessionStorage.setItem("savedSelection", JSON.stringify(selection));
  resetInputs();
  location.reload();
}

function recordCorrection(itemId, value, reason) {
  const { kind, table, row, key, column, value: oldValue } = data.items[itemId];
  if (data.live) return postCorrection({ kind, table, row, column, value, reason, old_text: kind === "text" ? oldValue : null });
  // A band's end and the next band's start move together, unless that start has a correction of its own.
  const nextStartId = `${table}-${row + 1}-premium_from`;
  const incrementAmount = (amount) => String(Number(amount) + 1);
  const isAdjacent = column === "premium_to" && oldValue && data.items[nextStartId]?.value === incrementAmount(oldValue);
  const nextCorrection = pendingCorrections[nextStartId];
  const isNextLinked = isAdjacent && (!nextCorrection || nextCorrection.value === incrementAmount(pendingCorrections[itemId]?.value));
  pendingCorrections[itemId] =
    kind === "text" ? { kind, row, old_text: oldValue, text: value, reason } : { kind, table, row, key, column, was: oldValue, value, reason };
  if (isNextLinked && value && value !== oldValue) recordCorrection(nextStartId, incrementAmount(value), reason);
  else if (isNextLinked) delete pendingCorrections[nextStartId];
  resetInputs();
  updateCorrections();
}

/** Return the reason that was typed. If there is none, show an error and return an empty string. */
function requireReason() {
  const reason = getElement("reason").value.trim();
  showError(reason ? "" : "Enter a reason.");
  if (!reason) getElement("reason").focus();
  return reason;
}

function submitCorrection(event) {
  event.preventDefault();
  const item = getSelectedItem();
  if (!item?.kind) return;
  const isText = item.kind === "text";
  const typedText = getElement(isText ? "wording" : "value").value;
  const value = data.live || isText ? typedText : parseNumber(typedText, item);
  if (value === undefined || (!isText && !typedText.trim())) {
    const openBandHint = item.column === "premium_to" ? " For a last band that has no upper limit, type “and over”." : "";
    return showError(item.whole ? `Type a whole number.${openBandHint}` : "Type a factor, such as 0.454.");
  }
  const reason = requireReason();
  if (!reason) return;
  recordCorrection(selection.itemId, value, reason);
  document.activeElement.blur();
}

function acceptSuggestion() {
  const suggestion = getSelectedFinding()?.suggestion;
  if (!selection.itemId || !suggestion || !confirmDiscardValue(getElement("accept").textContent)) return;
  recordCorrection(selection.itemId, suggestion, getElement("reason").value.trim() || "Accepted the likely value");
}

function acknowledgeFinding() {
  const { table, row, column, code, message } = getSelectedFinding();
  const reason = requireReason();
  if (!reason || !confirmDiscardValue("Acknowledge")) return;
  if (data.live) return postCorrection({ kind: "acknowledge", row, code, message, reason });
  pendingCorrections[getAcknowledgementKey(selection.findingIndex)] = { kind: "acknowledge", table, row, column, code, message, reason };
  resetInputs();
  updateCorrections();
}

function undoCorrection() {
  if (!confirmDiscardInput()) return;
  delete pendingCorrections[selection.itemId];
  delete pendingCorrections[getAcknowledgementKey(selection.findingIndex)];
  resetInputs();
  updateCorrections();
}

function downloadCorrections() {
  const question = "What you typed last has not been recorded. Download the corrections without it?";
  if (hasUnrecordedInput() && !confirm(question)) return;
  hasUnstoredCorrections = false;
  const corrections = Object.values(pendingCorrections);
  const content = { format: 1, edition: data.edition, who: getElement("who").value.trim(), corrections };
  const href = URL.createObjectURL(new Blob([JSON.stringify(content, null, 2)], { type: "application/json" }));
  createElement("a", { href, download: `corrections-${data.edition.replace("/", "-")}.json` }).click();
}

const formatNewValue = (correction) => correction.text ?? correction.value ?? "and over";

function describeCorrection(itemId, correction) {
  if (!(itemId in data.items)) return `Acknowledged: ${correction.message} (${correction.reason})`;
  const oldValue = correction.old_text ?? correction.was ?? "empty";
  return `${data.items[itemId].title}: ${oldValue} to ${formatNewValue(correction)} (${correction.reason})`;
}

function renderItemStatus(itemId, { evidence }) {
  const { classList, dataset } = getElement(itemId);
  const isUncertain = evidence.includes(UNCERTAIN_EVIDENCE);
  classList.toggle("uncertain", isUncertain);
  classList.toggle("verified", !isUncertain && evidence.length > 0);
  classList.toggle("corrected", evidence.includes("corrected"));
  classList.toggle("pending", itemId in pendingCorrections);
  if (itemId in pendingCorrections) dataset.newValue = formatNewValue(pendingCorrections[itemId]);
}

function storeCorrections() {
  try {
    if (!data.live) localStorage.setItem(STORAGE_KEY, JSON.stringify(pendingCorrections));
  } catch {
    // Without localStorage, the corrections last only while the page is open.
    hasUnstoredCorrections = Object.keys(pendingCorrections).length > 0;
  }
}

/** Render everything that depends on `pendingCorrections`, and store them. */
function updateCorrections() {
  for (const [itemId, item] of Object.entries(data.items)) renderItemStatus(itemId, item);
  data.findings.forEach((finding, index) => {
    const isResolved = getFindingItemId(finding) in pendingCorrections || getAcknowledgementKey(index) in pendingCorrections;
    getElement("findings").children[index].classList.toggle("resolved", isResolved);
  });
  const descriptions = Object.entries(pendingCorrections).map(([itemId, correction]) => describeCorrection(itemId, correction));
  getElement("pending").firstChild.replaceChildren(...descriptions.map((text) => createElement("li", {}, text)));
  getElement("download").disabled = !descriptions.length;
  getElement("download").textContent = `Download corrections${descriptions.length ? ` (${descriptions.length})` : ""}`;
  if (selection.itemId || selection.findingIndex !== null) renderDetails();
  storeCorrections();
}

// Event handlers

const KEY_ACTIONS = {
  n: () => selectAdjacentFinding(1),
  p: () => selectAdjacentFinding(-1),
  a: acceptSuggestion,
  c: () => ["value", "wording", "reason"].map(getElement).find((field) => !field.hidden).focus(),
  ArrowDown: () => moveSelection(1, 0),
  ArrowUp: () => moveSelection(-1, 0),
  ArrowRight: () => moveSelection(0, 1),
  ArrowLeft: () => moveSelection(0, -1),
};

function handleClick({ target }) {
  const [findingElement, exampleRow] = [target.closest("#findings [data-index]"), target.closest("[data-origin]")];
  const itemId = target.closest("[data-cell]")?.dataset.cell ?? target.id;
  if (findingElement) selectFinding(Number(findingElement.dataset.index));
  else if (exampleRow) selectExampleValue(JSON.parse(exampleRow.dataset.origin));
  else if (target.dataset.pane) showPane(target.dataset.pane);
  else if (Object.hasOwn(data.items, itemId)) selectItem(itemId);
}

function handleKeydown(event) {
  const { key, target } = event;
  if (key === "Escape") document.activeElement.blur();
  if (key === "Enter" && target.matches("[data-origin]")) target.click();
  const isScrolling = key.startsWith("Arrow") && target.matches("#viewer, #findings");
  const hasModifier = event.ctrlKey || event.metaKey || event.altKey;
  if (isScrolling || hasModifier || target.matches("input, textarea") || !KEY_ACTIONS[key]) return;
  event.preventDefault();
  KEY_ACTIONS[key]();
}

// Start-up

function loadStoredInput() {
  const nameField = getElement("who");
  try {
    nameField.value = localStorage.getItem("who") ?? "";
    nameField.oninput = () => localStorage.setItem("who", nameField.value);
    pendingCorrections = JSON.parse(localStorage.getItem(STORAGE_KEY)) ?? {};
  } catch {
    pendingCorrections = {};
  }
}

/** Select the item that was just corrected, or else the next open finding, or else the first cell. */
function selectInitialItem(savedSelection) {
  const openFindingCount = data.findings.filter(isOpenFinding).length;
  if (savedSelection?.findingIndex === null) selectItem(savedSelection.itemId);
  else if (openFindingCount) selectFinding(Math.min(savedSelection?.findingIndex ?? 0, openFindingCount - 1));
  else selectItem(savedSelection?.itemId ?? getElement("panes").querySelector("td[id]").id);
}

function initializePage() {
  getElement("detail").onsubmit = submitCorrection;
  getElement("accept").onclick = acceptSuggestion;
  getElement("acknowledge").onclick = acknowledgeFinding;
  getElement("undo").onclick = undoCorrection;
  getElement("download").onclick = downloadCorrections;
  getElement("next").onclick = () => selectAdjacentFinding(1);
  getElement("previous").onclick = () => selectAdjacentFinding(-1);
  document.addEventListener("click", handleClick);
  document.addEventListener("keydown", handleKeydown);
  addEventListener("beforeunload", (event) => (hasUnrecordedInput() || hasUnstoredCorrections) && event.preventDefault());

  loadStoredInput();
  resetInputs(); // A browser may restore the fields on reload, without the selection that they were typed for.
  updateCorrections();
  showPane(getElement("panes").firstElementChild.id);
  if (data.lines.length) renderSourceLines();
  const savedSelection = data.live ? JSON.parse(sessionStorage.getItem("savedSelection")) : null;
  selectInitialItem(savedSelection);
  if (!savedSelection) return;
  sessionStorage.removeItem("savedSelection");
  getElement("description").prepend(createElement("b", { role: "status" }, "Saved, and checked again. "));
}

initializePage();
