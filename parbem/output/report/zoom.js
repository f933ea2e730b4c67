// A double click on a section magnifies the place under the pointer, or shows the whole again.
"use strict";
for (const picture of document.querySelectorAll(".sections > svg")) {
  const ZOOM = 4, whole = picture.getAttribute("viewBox"), { width, height } = picture.viewBox.baseVal;
  picture.ondblclick = (event) => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM().inverse());
    const part = [at.x - width / ZOOM / 2, at.y - height / ZOOM / 2, width / ZOOM, height / ZOOM];
    picture.setAttribute("viewBox", picture.classList.toggle("zoomed") ? part.join(" ") : whole);
  };
}
