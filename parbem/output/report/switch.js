// Shows one load case or stage at a time. Without scripts, the page shows them all.
"use strict";
(() => {
  const buttons = [...document.querySelectorAll("nav button")];
  const views = [...document.querySelectorAll(".view")];
  function show(chosen) {
    views.forEach((view, index) => (view.hidden = index !== chosen));
    buttons.forEach((button, index) => button.setAttribute("aria-pressed", index === chosen));
    document.dispatchEvent(new Event("viewchange"));
  }
  buttons.forEach((button, index) => (button.onclick = () => show(index)));
  show(buttons.findIndex((button) => button.getAttribute("aria-pressed") === "true"));
})();
