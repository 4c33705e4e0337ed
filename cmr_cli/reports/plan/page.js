// The filters, the details and the street background. All data is read from the page, and only ever set as text.
"use strict";

const MOST_LABELS = 40;
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const byId = (id) => document.getElementById(id);
const form = byId("filters");
const panel = byId("details");
const map = byId("map");
const sites = all("#sites path");
const visits = all("#work tbody tr").map((row) => {
  const list = row.closest("section");
  const number = row.id.slice(1);
  return { row, list, chip: byId("b" + number), leg: byId("r" + number), ...list.dataset, ...row.dataset };
});
let shown = visits;
let opener = null;

function element(name, text = "") {
  const made = document.createElement(name);
  made.textContent = text;
  return made;
}

function shape(name, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return made;
}

function show(part, isShown) {
  part?.classList.toggle("out", !isShown);
}

// Filters

function fits(data) {
  return ["week", "day", "technician"].every((key) => !form[key].value || !data[key] || data[key] === form[key].value);
}

function textOf(visit) {
  // The first fact is the visit's reason, which names other assets.
  visit.text ??= [...all("td", visit.row).map((cell) => cell.textContent), ...JSON.parse(visit.facts).slice(1).map((fact) => fact[1])]
    .join(" ")
    .toLowerCase();
  return visit.text;
}

function filter() {
  const words = form.words.value.toLowerCase().split(/\s+/).filter(Boolean);
  // A whole id finds only its own asset, so A1 does not also find A10.
  const named = visits.filter((visit) => visit.row.querySelector("a").textContent.toLowerCase() === words.join(" "));
  const found = named.length ? named : visits.filter((visit) => words.every((word) => textOf(visit).includes(word)));
  shown = found.filter(fits);
  const kept = new Set(shown);
  const lists = new Set(shown.map((visit) => visit.list));
  const weeks = new Set(shown.map((visit) => visit.week));
  for (const visit of visits) for (const part of [visit.row, visit.chip, visit.leg]) show(part, kept.has(visit));
  for (const list of all("#work section")) show(list, lists.has(list));
  for (const week of all(".week")) show(week, weeks.has(week.dataset.week));
  for (const part of all(".week [data-day], .week [data-technician]")) show(part, fits(part.dataset));
  summarise();
}

function summarise() {
  form.count.value = `${shown.length.toLocaleString("en")} of ${visits.length.toLocaleString("en")} visits`;
  if (map) drawMap();
}

// A day lies in one week, so the later choice of the two wins.
function changed(field) {
  const weekOfDay = form.day.selectedOptions[0].dataset.week;
  if (field === form.day && weekOfDay) form.week.value = weekOfDay;
  if (field === form.week) form.day.value = "";
  filter();
}

// The map

function pointOf(site) {
  return site.getAttribute("d").slice(1).split("h")[0].split(",").map(Number);
}

function drawMap() {
  const visited = new Set(shown.map((visit) => sites[visit.site]));
  const isFiltered = shown.length < visits.length;
  for (const site of sites) site.classList.toggle("idle", isFiltered && !visited.has(site) && !site.matches(".depot"));
  const box = isFiltered && shown.length ? boxAround(shown) : [0, 0, 1000, 600];
  map.setAttribute("viewBox", box.join(" "));
  const size = (12 * box[2]) / (map.clientWidth || 1000);
  const buildings = new Map();
  for (const site of visited) {
    const place = site.getAttribute("d");
    buildings.set(place, [...(buildings.get(place) ?? []), site]);
    if (isFiltered) site.parentNode.append(site); // It is drawn over the idle sites in its building.
  }
  const labels = (buildings.size <= MOST_LABELS ? [...buildings.values()] : []).map(([site, ...others]) => {
    const [x, y] = pointOf(site);
    const label = shape("text", { x: x + size / 2, y: y - size / 2, "font-size": size });
    label.textContent = site.textContent + (others.length ? ` +${others.length}` : "");
    return label;
  });
  byId("labels").replaceChildren(...labels);
  if (byId("streets")) drawStreets(box);
}

function boxAround(chosen) {
  const points = chosen.flatMap((visit) => visit.leg.getAttribute("d").slice(1).split(" "));
  const [[left, right], [top, bottom]] = [0, 1].map((axis) => {
    const values = points.map((point) => Number(point.split(",")[axis])).sort((a, b) => a - b);
    return [values[0], values.at(-1)];
  });
  const width = 1.2 * Math.max(right - left, (bottom - top) / 0.6, 40);
  return [(left + right - width) / 2, (top + bottom - 0.6 * width) / 2, width, 0.6 * width];
}

function drawStreets([x, y, width, height]) {
  const [wanted, address] = all("#streets input");
  const status = document.querySelector("#streets span");
  const [left, top, scale] = ["left", "top", "scale"].map((key) => Number(map.dataset[key]));
  const zoom = Math.min(Math.max(Math.round(Math.log2((4 * scale) / width)), 0), 18);
  const side = scale / 2 ** zoom;
  const tileAt = (position, origin) => Math.min(Math.max(Math.floor((position + origin * scale) / side), 0), 2 ** zoom - 1);
  byId("tiles").replaceChildren();
  const [credit, size, isOn] = [byId("credit"), (11 * width) / (map.clientWidth || 1000), wanted.checked && address.value];
  status.textContent = wanted.checked && !address.value ? "Give the address of a tile server that you may use." : "";
  credit.textContent = isOn ? "© OpenStreetMap contributors" : "";
  for (const [key, value] of Object.entries({ x: x + width - size / 2, y: y + height - size / 2, "font-size": size })) credit.setAttribute(key, value);
  if (!isOn) return;
  for (let column = tileAt(x, left); column <= tileAt(x + width, left); column++) {
    for (let row = tileAt(y, top); row <= tileAt(y + height, top); row++) {
      const href = address.value.replace("{z}", zoom).replace("{x}", column).replace("{y}", row);
      const corner = { x: column * side - left * scale, y: row * side - top * scale };
      const tile = shape("image", { href, ...corner, width: side, height: side, opacity: 0.7 });
      tile.addEventListener("error", () => {
        tile.remove();
        status.textContent = "The streets did not load. Check the connection, or give another server's https address.";
      });
      byId("tiles").append(tile);
    }
  }
}

// A visit's details

function cellsOf(visit) {
  const names = all("th", visit.list).map((head) => head.textContent);
  const cells = all("td", visit.row).map((cell, index) => [names[index], cell.textContent.trim()]);
  return [["technician", form.technician.options[Number(visit.technician) + 1].text], ...cells];
}

function unmark() {
  for (const part of all(".chosen")) part.classList.remove("chosen");
}

function openDetails(visit) {
  unmark();
  for (const part of [visit.row, visit.chip, sites[visit.site]]) part?.classList.add("chosen");
  const facts = [...cellsOf(visit), ...JSON.parse(visit.facts)].filter(([, text]) => text);
  const others = visits.filter((other) => other.site === visit.site);
  const start = (other) => parseFloat(other.chip.textContent.replace(":", "."));
  others.sort((a, b) => a.day.localeCompare(b.day) || start(a) - start(b));
  panel.querySelector("h2").textContent = visit.row.querySelector("a").textContent;
  panel.querySelector("dl").replaceChildren(...facts.flatMap(([name, text]) => [element("dt", name), element("dd", text)]));
  panel.querySelector("ul").replaceChildren(...others.map((other) => itemFor(other, other === visit)));
  panel.hidden = false;
  panel.focus({ preventScroll: true });
}

function itemFor(visit, isOpen) {
  const { day = "", time, technician } = Object.fromEntries(cellsOf(visit));
  const link = element(isOpen ? "b" : "a", `${day} ${time}, ${technician}`.trim());
  if (!isOpen) link.href = "#" + visit.row.id;
  const item = element("li");
  item.append(link);
  return item;
}

function closeDetails() {
  panel.hidden = true;
  unmark();
  opener?.focus({ preventScroll: true });
}

function clicked(event) {
  const link = event.target.closest('a[href^="#v"]');
  const button = event.target.closest("button[data-filter]");
  const site = event.target.closest("#sites path");
  if (link) {
    event.preventDefault();
    if (!panel.contains(link)) opener = link;
    openDetails(visits.find((visit) => "#" + visit.row.id === link.hash));
  } else if (button) {
    const field = form[button.dataset.filter];
    field.value = field.value === button.value ? "" : button.value;
    changed(field);
  } else if (site) {
    const visit = [...shown, ...visits].find((each) => sites[each.site] === site);
    if (visit) openDetails(visit);
  }
}

document.addEventListener("click", clicked);
document.addEventListener("keydown", (event) => event.key === "Escape" && !panel.hidden && closeDetails());
panel.querySelector("button").addEventListener("click", closeDetails);
form.addEventListener("input", (event) => changed(event.target));
form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("reset", () => setTimeout(filter));
byId("streets")?.addEventListener("change", drawMap);
// OpenStreetMap's own server asks for a Referer, which a page that is opened as a file cannot send.
if (byId("streets") && location.protocol.startsWith("http")) all("#streets input")[1].value = "https://tile.openstreetmap.org/{z}/{x}/{y}.png";
window.addEventListener("beforeprint", () => all("#attention details").forEach((group) => (group.open = true)));
for (const button of all("button[data-filter]")) button.disabled = false;
for (const part of [form, byId("streets")]) part?.removeAttribute("hidden");
summarise();
