// DOM and HTTP helpers that the other modules share.
const SERVER_UNAVAILABLE_MESSAGE =
  "filingkit is no longer running. Start it again. What you entered is still on this page.";

export function createElement(tagName, properties, ...children) {
  const element = Object.assign(document.createElement(tagName), properties);
  element.append(...children);
  return element;
}

/** Return the parsed JSON response. If the request fails, return a response with a form-level error. */
export async function fetchJson(url, options) {
  try {
    return await (await fetch(url, options)).json();
  } catch {
    return { faults: { "": SERVER_UNAVAILABLE_MESSAGE } };
  }
}

export function clearFieldErrors(form) {
  form.querySelectorAll(".field-error").forEach((errorElement) => errorElement.remove());
  for (const field of form.querySelectorAll("[aria-invalid]")) {
    field.removeAttribute("aria-invalid");
    field.removeAttribute("aria-errormessage");
  }
}

/** Show each message after the field that it is keyed by, or at the end of `form` if that field is not visible. */
export function showFieldErrors(form, messagesByName) {
  for (const [name, message] of Object.entries(messagesByName)) {
    const field = name && form.querySelector(`[name="${CSS.escape(name)}"]:not(button, [type=hidden])`);
    const properties = { className: "field-error", id: `error-${name}`, role: "alert", tabIndex: -1 };
    const errorElement = createElement("p", properties, message);
    if (!field) {
      form.append(errorElement);
      continue;
    }
    field.setAttribute("aria-invalid", "true");
    field.setAttribute("aria-errormessage", errorElement.id);
    field.closest("details")?.setAttribute("open", "");
    field.after(errorElement);
  }
  (form.querySelector("[aria-invalid]") ?? form.querySelector(".field-error"))?.focus();
}
