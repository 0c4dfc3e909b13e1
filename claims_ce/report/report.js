const slides = JSON.parse(document.getElementById("slides").textContent);
const slider = document.getElementById("slider");

function show() {
  const slide = slides[slider.value];
  slider.setAttribute("aria-valuetext", slide.wtp);
  for (const label of document.querySelectorAll(".wtp")) label.textContent = slide.wtp;
  document.querySelectorAll(".answer").forEach((card, index) => {
    for (const field of card.querySelectorAll("[data-field]")) {
      field.textContent = slide.comparisons[index][field.dataset.field];
    }
  });
}

slider.addEventListener("input", show);
show();
