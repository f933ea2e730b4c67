// Shows one load case or stage at a time. On paper, and without scripts, the page shows them all.
"use strict";
(() => {
  const buttons = [...document.querySelectorAll("nav button")];
  const views = [...document.querySelectorAll(".view")];
  let chosen = buttons.findIndex((button) => button.getAttribute("aria-pressed") === "true");
  function show(all) {
    views.forEach((view, index) => (view.hidden = !all && index !== chosen));
    buttons.forEach((button, index) => button.setAttribute("aria-pressed", index === chosen));
    document.dispatchEvent(new Event("viewchange"));
  }
  buttons.forEach((button, index) => (button.onclick = () => ((chosen = index), show(false))));
  window.addEventListener("beforeprint", () => show(true));
  window.addEventListener("afterprint", () => show(false));
  show(false);
})();
