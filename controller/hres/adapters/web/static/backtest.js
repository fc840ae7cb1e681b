// Lets the reader of a backtest report choose whose dispatch to see, and on which day.
"use strict";

function choice(label, names) {
  const [field, select] = [hresCharts.element("label", `${label} `), hresCharts.element("select")];
  select.append(...names.map((name) => new Option(name)));
  field.append(select);
  return { field, select };
}

function showDispatch(section, strategies) {
  const strategy = choice("Strategy", Object.keys(strategies));
  const day = choice("Day", Object.keys(Object.values(strategies)[0]));
  section.append(strategy.field, day.field);
  let remove = () => {};
  const draw = () => {
    const scrolled = window.scrollY;
    remove();
    remove = hresCharts.drawDay(section, strategies[strategy.select.value][day.select.value]);
    requestAnimationFrame(() => window.scrollTo(0, scrolled));
  };
  section.addEventListener("change", draw);
  draw();
}

const cases = JSON.parse(document.getElementById("data").textContent);
for (const section of document.querySelectorAll("[data-dispatch]")) {
  const show = () => showDispatch(section, cases[section.dataset.dispatch]);
  const folded = section.closest("details");
  if (folded) folded.addEventListener("toggle", show, { once: true });
  else show();
}
