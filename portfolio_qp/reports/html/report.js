"use strict";
// The page reads without this. Names come from attributes, and go only into text nodes.

function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

const percent = (share) => `${100 * share}%`;
const tip = document.body.appendChild(element("div", "tip"));
tip.hidden = true;
addEventListener("scroll", () => (tip.hidden = true));

function showTip(x, y, title, rows) {
  const lines = [[title], ...rows].map((row) => row.map((text) => element("span", "", text)));
  tip.replaceChildren(...lines.map((spans) => element("p", "", ...spans)));
  Object.assign(tip, { hidden: false }).style.left = 0;
  const { offsetWidth: width, offsetHeight: height } = tip;
  const fits = x + 16 + width < document.documentElement.clientWidth;
  tip.style.left = `${Math.max(fits ? x + 16 : x - 16 - width, 4)}px`;
  tip.style.top = `${Math.max(Math.min(y + 16, innerHeight - height - 4), 4)}px`;
}

// Calls back with the pointer's place, as shares of the picture's width and height.
function follow(picture, callback) {
  for (const kind of ["pointermove", "pointerdown"]) {
    picture.addEventListener(kind, (event) => {
      const { left, top, width, height } = picture.getBoundingClientRect();
      callback((event.clientX - left) / width, (event.clientY - top) / height, event);
    });
  }
}

const nearest = (distances) => distances.indexOf(Math.min(...distances));

function giveReadings(picture) {
  const { along, steps, box, at, titles, names, values } = JSON.parse(picture.dataset.readings);
  const [left, top, right, bottom] = box;
  const rowsAt = (stop) => names.map((name, i) => [name, values[stop][i]]).filter(([, text]) => text);
  const guide = picture.appendChild(element("div", `guide ${along}`));
  guide.hidden = true;
  follow(picture, (x, y, event) => {
    if (along === "xy") {
      const distances = at.map(([ownX, ownY]) => Math.hypot(ownX - x, ownY - y));
      const point = nearest(distances);
      showTip(event.clientX, event.clientY, titles[point], rowsAt(point));
      tip.hidden = distances[point] > 0.02;
      return;
    }
    const place = along === "x" ? x : y;
    const stop = nearest(at.map((own) => (steps && own > place ? 2 + own : Math.abs(own - place))));
    const frame = along === "x"
      ? { left: at[stop], top, height: bottom - top }
      : { left, top: at[stop], width: right - left, height: (bottom - top) / at.length };
    for (const side in frame) guide.style[side] = percent(frame[side]);
    guide.hidden = false;
    showTip(event.clientX, event.clientY, titles[stop], rowsAt(stop));
  });
  picture.addEventListener("pointerleave", (event) => {
    guide.hidden = true;
    if (event.pointerType !== "touch") tip.hidden = true; // a finger leaves as soon as it is lifted
  });
}

function makeExplorer(slider) {
  const places = JSON.parse(slider.dataset.places), stops = JSON.parse(slider.dataset.stops);
  const figure = slider.closest("figure"), panel = figure.nextElementSibling;
  const picture = figure.querySelector(".picture"), marker = figure.querySelector(".marker");
  function show() {
    const [x, y] = places[slider.value], [, , title, figures, positions, rest] = stops[slider.value];
    Object.assign(marker.style, { left: percent(x), top: percent(y) });
    slider.ariaValueText = figures.map((pair) => pair.join(" ")).join(", ");
    panel.querySelector("h3").textContent = title;
    panel.querySelector(".note").textContent = rest;
    panel.querySelector("dl").replaceChildren(...figures.map(([name, text]) =>
      element("div", "", element("dt", "", name), element("dd", "", text))));
    panel.querySelector("tbody").replaceChildren(...positions.map(([name, text, size]) => {
      const bar = element("td", size < 0 ? "bar down" : "bar");
      bar.style.setProperty("--w", percent(Math.abs(size / positions[0][2])));
      return element("tr", "", element("th", "", name), element("td", "figure", text), bar);
    }));
    panel.style.minHeight = `${panel.offsetHeight}px`; // so that the page below stays still
  }
  slider.parentElement.hidden = false;
  // Pointing only previews. The point that was clicked, or slid to, returns when the pointer leaves.
  let kept = slider.value;
  slider.addEventListener("input", () => {
    kept = slider.value;
    show();
  });
  picture.addEventListener("click", () => slider.focus({ preventScroll: true }));
  picture.addEventListener("pointerleave", () => {
    slider.value = kept;
    show();
  });
  follow(picture, (x, y, event) => {
    slider.value = nearest(places.map(([ownX, ownY]) => Math.hypot(ownX - x, ownY - y)));
    if (event.buttons) kept = slider.value;
    show();
  });
}

// Figures go from the largest and text from A, then the other way, then as they were.
function makeSortable(table) {
  const body = table.tBodies[0], original = [...body.rows], heads = [...table.tHead.rows[0].cells];
  const words = new Intl.Collator("en", { numeric: true });
  const number = (text) => text === "no limit" ? Infinity : parseFloat(text.replace(/^[a-z ]+|,/g, ""));
  heads.forEach((head, column) => {
    if (!head.textContent) return;
    const isFigure = head.classList.contains("figure");
    const turns = isFigure ? ["descending", "ascending"] : ["ascending", "descending"];
    head.dataset.name = head.textContent;
    head.replaceChildren(element("button", "", head.textContent));
    head.addEventListener("click", () => {
      const order = turns[turns.indexOf(head.getAttribute("aria-sort")) + 1];
      heads.forEach((other) => other.removeAttribute("aria-sort"));
      if (!order) return body.append(...original);
      head.setAttribute("aria-sort", order);
      const sign = order === "ascending" ? 1 : -1;
      const keyed = original.map((row) => [row.cells[column].textContent, row]);
      keyed.sort(([a], [b]) =>
        !a || !b ? !a - !b : sign * (isFigure ? number(a) - number(b) : words.compare(a, b)));
      body.append(...keyed.map(([, row]) => row));
    });
  });
}

document.querySelectorAll("[data-readings]").forEach(giveReadings);
document.querySelectorAll("[data-sorts]").forEach(makeSortable);
document.querySelectorAll("[data-stops]").forEach(makeExplorer);
