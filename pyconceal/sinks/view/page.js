function follow(input, update) {
  input.addEventListener("input", update);
  addEventListener("pageshow", update); // a reload restores the controls without an input event
}
for (const slider of document.querySelectorAll(".stage input")) {
  follow(slider, () => slider.parentNode.style.setProperty("--split", `${slider.value}%`));
}
for (const box of document.querySelectorAll("#controls input")) {
  follow(box, () => document.body.classList.toggle(`show-${box.name}`, box.checked));
}
