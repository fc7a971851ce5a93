"use strict";
// Moving about the map. Without this script the page still shows everything, unzoomed.
const map = document.querySelector("#map svg");
const box = map.viewBox.baseVal;
const whole = { x: box.x, y: box.y, width: box.width, height: box.height };

function drawScale() {
  const pixelsPerMetre = map.getScreenCTM().a;
  const most = 140 / pixelsPerMetre;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((factor) => factor * power <= most || factor === 1);
  const scale = document.querySelector(".scale");
  scale.style.width = `${metres * pixelsPerMetre}px`;
  scale.textContent = `${Number(metres.toPrecision(1))} m`;
}

function zoom(factor, about = { x: box.x + box.width / 2, y: box.y + box.height / 2 }) {
  const share = Math.min(Math.max(1 / factor, 0.5 / box.width), (4 * whole.width) / box.width);
  box.x = about.x + (box.x - about.x) * share;
  box.y = about.y + (box.y - about.y) * share;
  box.width *= share;
  box.height *= share;
  drawScale();
}

function placeOf(event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
}

let held = null;
map.addEventListener("pointerdown", (event) => (held = placeOf(event)));
map.addEventListener("pointermove", (event) => {
  if (!held || event.buttons !== 1) return void (held = null);
  const place = placeOf(event);
  box.x += held.x - place.x;
  box.y += held.y - place.y;
});
map.addEventListener("dblclick", (event) => zoom(2, placeOf(event)));
map.addEventListener(
  "wheel",
  (event) => {
    if (!event.ctrlKey) return; // The wheel alone scrolls the page.
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.25 : 0.8, placeOf(event));
  },
  { passive: false },
);

for (const button of document.querySelectorAll("[data-zoom]")) {
  button.addEventListener("click", () => {
    const factor = Number(button.dataset.zoom);
    if (!factor) Object.assign(box, whole);
    zoom(factor || 1);
  });
}
for (const input of document.querySelectorAll("[data-layer]")) {
  input.addEventListener("change", () => {
    for (const part of map.querySelectorAll(`.${input.dataset.layer}`)) {
      part.classList.toggle("hidden", !input.checked);
    }
  });
}
window.addEventListener("resize", drawScale);
drawScale();
