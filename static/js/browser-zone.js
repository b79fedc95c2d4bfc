// Offers the browser's time zone beside the field for one. Without this file, the zone is typed.
"use strict";

for (const offer of document.querySelectorAll("[data-offers-zone]")) {
  const field = document.getElementById(offer.dataset.offersZone);
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  // The browser may know the field's zone under another name.
  const isChosen = () => {
    try {
      return Intl.DateTimeFormat("en", { timeZone: field.value }).resolvedOptions().timeZone === zone;
    } catch {
      return false;
    }
  };
  const update = () => (offer.hidden = !zone || isChosen());
  const button = offer.querySelector("button");
  button.textContent = `Use ${zone}`;
  button.addEventListener("click", () => {
    field.value = zone;
    field.focus();
    update();
  });
  field.addEventListener("input", update);
  update();
}
