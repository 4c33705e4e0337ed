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
const unvisited = all("#unvisited li").map((row) => ({ row, ...row.dataset }));
const changes = all("#changes tbody tr").map((row) => ({ row, marks: JSON.parse(row.dataset.marks) }));
const days = all("option[data-week]", form.day);
const FILTERS = ["week", "day", "technician", "words"];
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

function folded(text) {
  const plain = { ß: "ss", ø: "o", ł: "l", đ: "d", æ: "ae", œ: "oe", ı: "i" };
  return text.toLowerCase().normalize("NFKD").replace(/\p{M}/gu, "").replace(/[ßøłđæœı]/g, (letter) => plain[letter]).trim();
}

function wordsOf(text) {
  return folded(text).split(/[^\p{L}\p{N}]+/u).filter(Boolean);
}

// What a search looks at: the ids of a visit or of an asset without one, and its other text, but no time or reason.
function indexed(item) {
  if (!item.names) {
    const facts = JSON.parse(item.facts ?? "[]");
    const cells = facts.slice(facts.length - (item.cells ?? 0)).map((fact) => fact[1]);
    const texts = all(".work, .where, i", item.row).map((cell) => cell.firstChild?.textContent ?? "");
    const names = [item.row.querySelector(".name, b").textContent, item.task, item.technician].filter(Boolean);
    Object.assign(item, { names: names.map(folded), words: wordsOf([...names, ...texts, ...cells].join(" ")) });
  }
  return item;
}

// An asset's id beats any other, those beat whole words, and those beat parts of words. So A1 does not also find A10.
function search(text) {
  const [items, name, words] = [[...visits, ...unvisited].map(indexed), folded(text), wordsOf(text)];
  const tests = [
    (item) => item.names[0] === name,
    (item) => item.names.includes(name),
    (item) => words.length && words.every((word) => item.words.includes(word)),
    (item) => words.length && words.every((word) => item.words.some((own) => own.includes(word))),
  ];
  return new Set(items.filter(tests.find((test) => items.some(test)) ?? tests[0]));
}

function filter() {
  const found = form.words.value.trim() ? search(form.words.value) : null;
  shown = visits.filter((visit) => fits(visit) && (!found || found.has(visit)));
  const kept = new Set(shown);
  const lists = new Set(shown.map((visit) => visit.list));
  const weeks = new Set(shown.map((visit) => visit.week));
  for (const visit of visits) for (const part of [visit.row, visit.chip, visit.leg]) show(part, kept.has(visit));
  for (const asset of unvisited) show(asset.row, Boolean(found?.has(asset)));
  for (const list of all("#work section")) show(list, lists.has(list));
  const hasDay = (week) => all("th[data-day]", week).some((head) => fits(head.dataset));
  for (const week of all(".week")) show(week, found ? weeks.has(week.dataset.week) : fits(week.dataset) && hasDay(week));
  for (const part of all(".week [data-day], .week [data-technician]")) show(part, fits(part.dataset));
  filterChanges(found);
  document.body.classList.toggle("personal", Boolean(form.technician.value));
  document.body.classList.toggle("searching", Boolean(found));
  panel.hidden = true;
  unmark();
  summarise();
}

function filterChanges(found) {
  const name = folded(form.words.value);
  const assets = new Set([...(found ?? [])].map((item) => item.names[0]));
  const isFound = ({ row, marks }) =>
    assets.has(folded(row.cells[0].textContent.replace(/ \(.*\)$/, ""))) || marks.some((mark) => folded(mark.technician) === name);
  const kept = new Set(changes.filter((change) => change.marks.some(fits) && (!found || isFound(change))));
  for (const change of changes) show(change.row, kept.has(change));
  const count = document.querySelector("#changes output");
  if (count) count.value = kept.size < changes.length ? `The filters show ${kept.size} of the ${changes.length} changes.` : "";
}

function summarise() {
  const leave = form.technician.value ? all(".week:not(.out) tr:not(.out) td:not(.out) .away") : [];
  const dates = leave.map((mark) => mark.parentNode.dataset.name + (mark.textContent === "away" ? "" : " (partly)"));
  const away = dates.length ? `. ${form.technician.value} is away on ${dates.join(", ")}.` : "";
  form.count.value = `${shown.length.toLocaleString("en")} of ${visits.length.toLocaleString("en")} visits${away}`;
  if (map) drawMap();
}

// The list of days has those of the chosen week.
function listDays(day) {
  form.day.replaceChildren(form.day.options[0], ...days.filter((each) => fits({ week: each.dataset.week })));
  form.day.value = day;
  if (form.day.selectedIndex < 0) form.day.value = "";
}

function choose(name, value) {
  if (name === "day") {
    const week = days.find((each) => each.value === value)?.dataset.week;
    if (week && form.week.value) form.week.value = week;
    listDays(value);
  } else form[name].value = value;
  if (name === "week") listDays("");
}

// The address holds the filters, so that a bookmark or a reload brings them back.
function changed() {
  const chosen = FILTERS.filter((name) => form[name].value).map((name) => [name, form[name].value]);
  history.replaceState(null, "", "#" + new URLSearchParams(chosen));
  filter();
}

function restore() {
  const chosen = new URLSearchParams(location.hash.slice(1));
  if (byId(location.hash.slice(1))) return goTo(byId(location.hash.slice(1)));
  for (const name of FILTERS) {
    choose(name, chosen.get(name) ?? "");
    if (form[name].selectedIndex < 0) choose(name, "");
  }
  filter();
}

// In a large plan, the parts on the way get their true heights only as they come into view.
function goTo(part, tries = 20) {
  const before = part.getBoundingClientRect().top;
  part.scrollIntoView();
  if (tries > 17 || (tries && Math.abs(part.getBoundingClientRect().top - before) > 1)) requestAnimationFrame(() => goTo(part, tries - 1));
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
  for (const site of all("#sites .breach")) site.parentNode.append(site);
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
  const cells = all("td", visit.row).map((cell, index) => [names[index], (cell.matches(".where") ? cell.firstChild ?? cell : cell).textContent.trim()]);
  return [["technician", visit.technician], ...cells];
}

function unmark() {
  for (const part of all(".chosen")) part.classList.remove("chosen");
}

function openDetails(visit) {
  unmark();
  for (const part of [visit.row, visit.chip, sites[visit.site]]) part?.classList.add("chosen");
  const facts = [...cellsOf(visit), ...JSON.parse(visit.facts)].filter(([, text]) => text);
  const others = visits.filter((other) => other.site === visit.site);
  const start = (other) => parseFloat(other.chip.style.getPropertyValue("--from"));
  others.sort((a, b) => a.day.localeCompare(b.day) || start(a) - start(b));
  fillPanel(visit.row.querySelector("a").textContent, facts, others.map((other) => itemFor(other, other === visit)));
}

function openSite(site) {
  const visit = [...shown, ...visits].find((each) => sites[each.site] === site);
  const asset = unvisited.find((each) => sites[each.site] === site);
  if (visit) return openDetails(visit);
  if (!asset) return;
  unmark();
  site.classList.add("chosen");
  fillPanel(site.textContent, [["no visit", asset.row.querySelector("span").textContent]], []);
}

function fillPanel(title, facts, items) {
  panel.querySelector("h2").textContent = title;
  panel.querySelector("dl").replaceChildren(...facts.flatMap(([name, text]) => [element("dt", name), element("dd", text)]));
  panel.querySelector("h3").hidden = !items.length;
  panel.querySelector("ul").replaceChildren(...items);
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
    choose(button.dataset.filter, form[button.dataset.filter].value === button.value ? "" : button.value);
    changed();
    if (button.checkVisibility?.() === false) form.scrollIntoView();
  } else if (site) {
    openSite(site);
  } else if (event.target.closest("nav a, .skip")) {
    event.preventDefault();
    const part = byId(event.target.hash.slice(1));
    part.classList.add("wanted");
    part.tabIndex = -1;
    part.focus({ preventScroll: true });
    goTo(part);
  }
}

document.addEventListener("click", clicked);
document.addEventListener("keydown", (event) => event.key === "Escape" && !panel.hidden && closeDetails());
panel.querySelector("button").addEventListener("click", closeDetails);
form.addEventListener("input", ({ target }) => {
  if (target.name === "week") listDays("");
  changed();
});
form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("reset", () => setTimeout(() => (listDays(""), changed())));
window.addEventListener("hashchange", restore);
byId("streets")?.addEventListener("change", drawMap);
// OpenStreetMap's own server asks for a Referer, which a page that is opened as a file cannot send.
if (byId("streets") && location.protocol.startsWith("http")) all("#streets input")[1].value = "https://tile.openstreetmap.org/{z}/{x}/{y}.png";
window.addEventListener("beforeprint", () => all("#attention details").forEach((group) => (group.open = true)));
for (const button of all("button[data-filter]")) button.disabled = false;
for (const part of [form, byId("streets")]) part?.removeAttribute("hidden");
summarise();
if (location.hash.length > 1) restore();
