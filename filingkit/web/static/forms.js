// Submits every form with fetch, so that a rejected request leaves all entered values and chosen files in place.
import { clearFieldErrors, createElement, fetchJson, showFieldErrors } from "./common.js";

const POLL_INTERVAL_MS = 250;
const BYTES_PER_MB = 1e6;

const unsavedForms = new Set();
// Unsaved forms that the user has agreed to lose if the current submission navigates away.
const formsToDiscard = new Set();
const selectedFilesByInput = new WeakMap();

const getOutcome = (form) => (form?.nextElementSibling?.matches(".outcome") ? form.nextElementSibling : null);
const listVisibleFields = (form) => [...form.querySelectorAll("input[name]:not([type=hidden]), select[name], textarea[name]")];
const getLabel = (field) => (field.labels[0]?.textContent ?? field.ariaLabel ?? field.name).trim();

// Responses and jobs

/** Show a progress bar under `form` until the job at `jobUrl` ends, and return the job's final state. */
async function pollJob(form, jobUrl) {
  const label = createElement("span", { role: "status" }, "Starting");
  const progressBar = createElement("progress", { ariaLabel: "Progress" });
  const cancelJob = () => fetchJson(jobUrl, { method: "POST" });
  const cancelButton = createElement("button", { type: "button", onclick: cancelJob }, "Cancel");
  const container = createElement("div", { className: "progress" }, label, progressBar, cancelButton);
  form.append(container);
  container.scrollIntoView({ block: "nearest" });
  let jobState = await fetchJson(jobUrl);
  while (jobState.task) {
    label.textContent = jobState.task;
    if (jobState.total) Object.assign(progressBar, { max: jobState.total, value: jobState.done });
    else progressBar.removeAttribute("value");
    await new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL_MS));
    jobState = await fetchJson(jobUrl);
  }
  container.remove();
  return jobState;
}

function showOutcome(form, html) {
  const anchor = "replacesOutcome" in form.dataset ? form.closest(".outcome") : form;
  anchor.insertAdjacentHTML("afterend", html);
  const outcome = anchor.nextElementSibling;
  if (anchor !== form) anchor.remove();
  outcome.querySelector("h2").focus({ preventScroll: true });
  outcome.scrollIntoView({ block: "start" });
}

/** Fetch the page again, and replace each element that has `data-refresh-key`. */
async function refreshPageSections() {
  const page = new DOMParser().parseFromString(await (await fetch(location.href)).text(), "text/html");
  document.title = page.title;
  for (const section of document.querySelectorAll("[data-refresh-key]")) {
    section.replaceWith(page.querySelector(`[data-refresh-key="${section.dataset.refreshKey}"]`));
  }
}

async function handleResponse(form, response) {
  if (response.refresh) await refreshPageSections();
  if (response.job) {
    getOutcome(form)?.remove(); // The previous outcome must not be mistaken for this job's.
    unsavedForms.delete(form);
    response = await pollJob(form, response.job);
  }
  if (response.faults) return showFieldErrors(form, response.faults);
  unsavedForms.delete(form);
  if (response.refresh) await refreshPageSections();
  if (response.html) showOutcome(form, response.html);
  else if (response.go) {
    formsToDiscard.forEach((otherForm) => unsavedForms.delete(otherForm));
    location.assign(response.go);
  }
}

// Confirmations

// An action that is recorded in a history has `data-confirm` on its button or its form.
const requiresConfirmation = (form) => Boolean(form?.matches("[data-confirm], :has([data-confirm])"));

// This is asked before submitting, because afterwards the page is stale and the other forms can no longer be saved.
function confirmDiscardingOtherForms(form) {
  const otherForms = [...unsavedForms].filter((otherForm) => otherForm !== form && otherForm.isConnected);
  const labels = otherForms.map((otherForm) => otherForm.querySelector("button:not([type=button])")?.textContent.trim()).filter(Boolean);
  const question = `What you typed for "${labels.join('" and "')}" is not saved, and this button does not save it. Continue anyway?`;
  if (labels.length && !confirm(question)) return false;
  formsToDiscard.clear();
  if (labels.length) otherForms.forEach((otherForm) => formsToDiscard.add(otherForm));
  return true;
}

function confirmSubmission(form, button) {
  if (!button && requiresConfirmation(form)) return false;
  const { rejectedPaste } = form.dataset;
  if (rejectedPaste && !confirm(`Your last paste was not applied: ${rejectedPaste}\n\nContinue without it?`)) return false;
  if (!confirmDiscardingOtherForms(form)) return false;
  delete form.dataset.rejectedPaste;
  const question = button?.dataset.confirm ?? form.dataset.confirm;
  const substituteValue = (placeholder, name) => (form.elements[name] ? form.elements[name].value.trim() || "(empty)" : placeholder);
  return question === undefined || confirm(question.replace(/\{(\w+)\}/g, substituteValue));
}

function confirmOmission(button, fields) {
  const labels = fields.map((field) => `“${getLabel(field)}”`).join(", ");
  const subject = button ? `“${button.textContent.trim()}”` : "This step";
  return confirm(`${subject} does not use what you entered under ${labels}. Continue without it?`);
}

// Requests

function hasDefaultValue(field) {
  if (field.matches("select")) {
    return field.selectedIndex === Math.max(0, [...field.options].findLastIndex((option) => option.defaultSelected));
  }
  return field.matches("[type=checkbox], [type=radio]") ? field.checked === field.defaultChecked : field.value === field.defaultValue;
}

function buildRequestBody(form, button) {
  const body = new FormData(form, button);
  if (body.get("who")) localStorage.setItem("who", body.get("who"));
  if (!body.has("who")) body.set("who", localStorage.getItem("who") ?? "");
  // The server rejects a value that it does not use, unless the user did not enter it.
  const defaultFields = listVisibleFields(form).filter((field) => field.value && hasDefaultValue(field));
  body.set("_ignorable", defaultFields.map((field) => field.name).join("\n"));
  return body;
}

/** Return a field error if the uploads are too large. The server would close the connection, as if it had stopped. */
function validateUploadSize(body) {
  const uploads = [...body].filter(([, value]) => value.size).sort(([, first], [, second]) => second.size - first.size);
  const totalBytes = uploads.reduce((sum, [, file]) => sum + file.size, 0);
  const maxBytes = Number(document.body.dataset.maxUploadBytes);
  if (totalBytes <= maxBytes) return null;
  const [[largestFieldName]] = uploads;
  const [totalMb, maxMb] = [Math.ceil(totalBytes / BYTES_PER_MB), maxBytes / BYTES_PER_MB];
  return { [largestFieldName]: `The upload is ${totalMb} MB, and the limit is ${maxMb} MB. Upload smaller files.` };
}

/** Return the response, and whether any entered value was omitted. The response is null if the user cancelled. */
async function postForm(form, button, body) {
  const url = button?.getAttribute("formaction") ?? form.getAttribute("action");
  let hasOmittedFields = false;
  while (true) {
    const response = await fetchJson(url, { method: "POST", body });
    const unusedFields = listVisibleFields(form).filter((field) => response.unused?.includes(field.name) && body.has(field.name));
    if (response.question) {
      if (body.has("sure") || !confirm(response.question)) return { response: null, hasOmittedFields };
      body.set("sure", "yes");
    } else if (unusedFields.length && confirmOmission(button, unusedFields)) {
      unusedFields.forEach((field) => body.delete(field.name));
      hasOmittedFields = true;
    } else {
      return { response, hasOmittedFields };
    }
  }
}

// Event handlers

async function handleSubmit(event) {
  event.preventDefault();
  const [form, button] = [event.target, event.submitter];
  if (form.ariaBusy === "true" || !confirmSubmission(form, button)) return;
  const body = buildRequestBody(form, button);
  clearFieldErrors(form);
  const sizeError = validateUploadSize(body);
  if (sizeError) return showFieldErrors(form, sizeError);
  form.ariaBusy = "true";
  const { response, hasOmittedFields } = await postForm(form, button, body);
  if (response) await handleResponse(form, response);
  // After a job, the omitted values are still in the form, and still unsaved.
  if (hasOmittedFields && response?.job && getOutcome(form)) unsavedForms.add(form);
  form.ariaBusy = "false";
}

/** Stop Enter in a field from clicking the first button of a form that records an action. */
function preventImplicitSubmission(event) {
  const isField = event.target.matches("select, input:not([type=file], [type=submit], [type=button])");
  if (event.key === "Enter" && isField && requiresConfirmation(event.target.form)) event.preventDefault();
}

function markFormChanged({ target: { form, name } }) {
  if (form && name !== "who" && !("noUnsavedWarning" in form.dataset)) unsavedForms.add(form);
  const outcome = getOutcome(form);
  if (!outcome || outcome.matches(".outdated")) return;
  outcome.classList.add("outdated");
  outcome.prepend(createElement("p", { className: "badge warning" }, "The form above has changed since this result was created."));
}

/** Add newly chosen files to those that were chosen before, instead of replacing them. */
function appendSelectedFiles({ target: input }) {
  if (!input.matches("input[type=file][data-appends-files]")) return;
  const allFiles = [...(selectedFilesByInput.get(input) ?? []), ...input.files];
  const transfer = new DataTransfer();
  new Map(allFiles.map((file) => [file.name, file])).forEach((file) => transfer.items.add(file));
  input.files = transfer.files;
  selectedFilesByInput.set(input, [...transfer.files]);
}

function enableFileDrop(form) {
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    event.preventDefault();
    if (!event.dataTransfer.files.length) return;
    form.elements[form.dataset.dropField].files = event.dataTransfer.files;
    form.requestSubmit();
  });
}

function restoreFieldValues(form) {
  const values = JSON.parse(form.dataset.initialValues);
  for (const field of form.elements) {
    if (!(field.name in values) || field.type === "hidden") continue;
    if (field.type === "checkbox") field.checked = true;
    else if (field.tagName !== "BUTTON") field.value = values[field.name];
    field.closest("details")?.setAttribute("open", "");
  }
}

document.addEventListener("submit", handleSubmit);
document.addEventListener("keydown", preventImplicitSubmission);
document.addEventListener("input", markFormChanged);
document.addEventListener("change", appendSelectedFiles);
addEventListener("beforeunload", (event) => unsavedForms.size && event.preventDefault());

document.querySelectorAll("[data-drop-field]").forEach(enableFileDrop);
document.querySelectorAll("input[name=who]").forEach((input) => (input.value ||= localStorage.getItem("who") ?? ""));
document.querySelector(".flash-messages")?.focus();
document.querySelectorAll("[data-job-url]").forEach((form) => handleResponse(form, { job: form.dataset.jobUrl }));
document.querySelectorAll("[data-initial-values]").forEach(restoreFieldValues);
