// Conveniences only: every page works without this file.
"use strict";

// An empty search box does not count, so "/" does the same on a page that opens with one focused.
const isTyping = (element) =>
  element.matches("input, textarea, select") && !(element.type === "search" && element.value === "");

// "/" goes to the search box, and the arrow keys walk through its suggestions.
document.addEventListener("keydown", (event) => {
  const finder = document.getElementById("finder");
  if (!finder || event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  if (event.key === "/" && !isTyping(event.target)) {
    event.preventDefault();
    finder.focus();
    finder.select();
  } else if (finder.form.contains(event.target)) {
    const stops = [finder, ...finder.form.querySelectorAll(".suggestions a")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      event.preventDefault();
      stops[stops.indexOf(event.target) + step]?.focus();
    } else if (event.key === "Escape") {
      finder.focus();
      document.getElementById("suggestions").replaceChildren();
    }
  }
});

function toggleRow(opener) {
  const row = document.getElementById(opener.dataset.opens);
  row.hidden = !row.hidden;
  opener.setAttribute("aria-expanded", String(!row.hidden));
  if (!row.hidden) htmx.trigger(opener, "opened");
}

async function copy(button) {
  const source = document.getElementById(button.dataset.copies);
  try {
    await navigator.clipboard.writeText(source.value);
  } catch {
    // The clipboard API needs HTTPS. The older command does not, but it needs a visible selection.
    source.closest("details").open = true;
    source.select();
    if (!document.execCommand("copy")) return;
  }
  document.getElementById(button.dataset.announces).textContent = "Copied.";
}

function fill(field, value) {
  field.value = value;
  field.dispatchEvent(new Event("input", { bubbles: true }));
}

// The browser's calendar, for the mouse. It belongs to no form: only the text beside it is sent.
function addCalendar(field) {
  if (field.nextElementSibling) return;
  const calendar = Object.assign(document.createElement("input"), { type: "date", tabIndex: -1 });
  calendar.setAttribute("aria-hidden", "true");
  calendar.setAttribute("form", "");
  calendar.addEventListener("click", () => {
    calendar.value = field.value;
    calendar.showPicker?.();
  });
  calendar.addEventListener("input", () => fill(field, calendar.value));
  calendar.addEventListener("change", () => field.focus());
  field.after(calendar);
}

document.addEventListener("click", (event) => {
  const control = event.target.closest("[data-opens], [data-print], [data-copies], [data-fills]");
  // With a modifier key, a link opens in a new tab as usual.
  if (!control || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (control.dataset.opens) toggleRow(control);
  else if (control.dataset.copies) copy(control);
  else if (control.dataset.fills) fill(document.getElementById(control.dataset.fills), control.dataset.with);
  else window.print();
});

// What was typed before the scripts loaded still gets its preview or its search. A field that opens
// with a value, and is as yet untouched, is ready to be typed over.
window.addEventListener("load", () => {
  for (const field of document.querySelectorAll("[hx-trigger^=input] input, input[hx-trigger^=input]")) {
    if (field.value !== field.defaultValue) field.dispatchEvent(new Event("input", { bubbles: true }));
    else if (field.matches(".draft [autofocus]:focus, .draft:not(:focus-within) [autofocus]")) field.select();
  }
});

htmx.onLoad((root) => {
  root.querySelectorAll("input[data-day]").forEach(addCalendar);
  root.querySelectorAll("[data-opens]").forEach((link) => link.setAttribute("aria-expanded", "false"));
  root.querySelectorAll("[data-print], [data-copies]").forEach((button) => (button.hidden = false));
});

// A request that fails leaves the page as it is, and says so at the top.
function showTrouble(message) {
  const notice = Object.assign(document.createElement("p"), { className: "notice danger", textContent: message });
  document.getElementById("trouble")?.replaceChildren(...(message ? [notice] : []));
}

document.addEventListener("htmx:responseError", ({ detail: { xhr } }) => {
  const answer = new DOMParser().parseFromString(xhr.responseText, "text/html");
  showTrouble(answer.querySelector(".notice")?.textContent ?? `Pointbook answered with error ${xhr.status}. Try again.`);
});
for (const failure of ["htmx:sendError", "htmx:timeout"]) {
  document.addEventListener(failure, () => showTrouble("Pointbook cannot be reached. Check your connection and try again."));
}
document.addEventListener("htmx:afterSwap", () => showTrouble(""));
