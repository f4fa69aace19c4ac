// The map's controls. Names reach the page through textContent alone.
const part = name => document.getElementById(`map-${name}`);
const network = readNetwork(JSON.parse(part("data").textContent)), canvas = part("canvas");
const MOST_RESULTS = 12, MARGIN = 34, STEP = 1.6;
const shown = { view: network.views.length - 1, year: null, chosen: null };
let scene, painter, camera, isPaintDue = false;

function make(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

// The camera

function cameraOn(box, width = canvas.clientWidth, height = canvas.clientHeight) {
  const margin = Math.min(MARGIN, width / 16);
  const scale = Math.min((width - 2 * margin) / (box[2] - box[0]), (height - 2 * margin) / (box[3] - box[1]));
  return { x: (box[0] + box[2]) / 2, y: (box[1] + box[3]) / 2, scale: Number.isFinite(scale) && scale > 0 ? scale : 1 };
}

const zoom = () => camera.scale / cameraOn(network.box).scale;

function allowedScale(scale) {
  const least = cameraOn(network.box).scale;
  return Math.min(Math.max(scale, least), Math.max(8 * least, 1500 / Math.min(...network.spacing.values())));
}

function moveTo(x, y, scale) {
  const [left, top, right, bottom] = network.box;
  camera = { x: Math.min(Math.max(x, left), right), y: Math.min(Math.max(y, top), bottom), scale: allowedScale(scale) };
  repaint();
}

// The point under the pixel, counted from the middle, stays there.
function zoomBy(factor, x = 0, y = 0) {
  const scale = allowedScale(camera.scale * factor), shift = 1 / camera.scale - 1 / scale;
  if (factor < 1 && scale === allowedScale(0)) showWhole();
  else moveTo(camera.x + x * shift, camera.y + y * shift, scale);
}

function panBy(x, y) {
  moveTo(camera.x - x / camera.scale, camera.y - y / camera.scale, camera.scale);
}

function showWhole() {
  const { x, y, scale } = cameraOn(network.box);
  moveTo(x, y, scale);
}

function repaint() {
  part("zoom").textContent = `${zoom() < 10 ? +zoom().toFixed(1) : Math.round(zoom())}×`;
  canvas.classList.toggle("zoomed", zoom() > 1.001);
  if (!isPaintDue) requestAnimationFrame(paint);
  isPaintDue = true;
}

function paint() {
  isPaintDue = false;
  painter = new Painter(network, scene, camera, canvas.clientWidth, canvas.clientHeight);
  painter.paint(canvas, devicePixelRatio, shown.chosen);
}

// Views and years

function captionOf(view, year) {
  if (year === null) return [network.views[view].title, network.views[view].note];
  const [first, last] = network.stages.find(stage => year <= stage.years[1]).years;
  const count = network.work.filter(work => work.year === year).length;
  const work = count ? `${count} action${count > 1 ? "s" : ""}, marked` : "No work in this year";
  const years = first === last ? "this year" : `years ${first} to ${last}`;
  const note = `${work}; earlier work is shaded. Highest loading and broken limits of ${years}.`;
  return [`The network in year ${year}`, note];
}

function show(view, year = null) {
  Object.assign(shown, { view, year });
  scene = sceneOf(network, view, year);
  const [title, note] = captionOf(view, year);
  part("title").textContent = title;
  part("note").textContent = note;
  canvas.setAttribute("aria-label", title);
  [...part("views").children].forEach((button, at) => button.setAttribute("aria-pressed", year === null && at === view));
  part("years").classList.toggle("idle", year === null);
  part("year").value = year ?? part("year").max;
  part("year-label").textContent = year === null ? "By year" : `Year ${year}`;
  tell(shown.chosen ? [shown.chosen] : []);
  repaint();
}

function showYear(year) {
  show(network.views.length - 1, Math.min(Math.max(year, 0), Number(part("year").max)));
}

function setUpViews() {
  const buttons = network.views.map((view, at) => make("button", view.title || `View ${at + 1}`, { onclick: () => show(at) }));
  if (buttons.length > 1) part("views").append(...buttons);
  part("years").hidden = !network.stages.length;
  part("year").max = network.stages.at(-1)?.years[1] ?? 0;
  part("year").oninput = part("year").onclick = () => showYear(part("year").valueAsNumber);
  part("earlier").onclick = () => showYear(shown.year === null ? Infinity : shown.year - 1);
  part("later").onclick = () => showYear(shown.year === null ? 0 : shown.year + 1);
}

function setUpLegend() {
  const used = new Set(network.work.map(work => work.change));
  if (network.nodes.some(node => node.isSource)) used.add("source");
  for (const { state, loading, outside } of [...network.views, ...network.stages]) {
    if (outside.length) used.add("voltage");
    for (const [at, percent] of loading.entries()) {
      const code = parseInt(state[at], 32);
      if (code & STANDS) used.add(styleOf(code & OPEN, code & OVER_LIMIT, percent)).add(CHANGES[code >> 3]);
    }
  }
  const hasLoading = [...used].some(style => style?.startsWith("load"));
  for (const [style, { meaning }] of Object.entries(STYLES)) {
    if (!used.has(style) && !(hasLoading && style.startsWith("load"))) continue;
    const key = make("canvas");
    paintKey(key, style);
    part("legend").appendChild(make("li", meaning)).prepend(key);
  }
}

// Finding and telling

function tell(things) {
  part("details").replaceChildren(...things.slice(0, 3).map(thing => {
    const [heading, ...lines] = describe(network, scene, thing), block = make("div");
    block.append(make("strong", heading), ...lines.map(line => make("p", line)));
    return block;
  }));
}

function choose(things) {
  shown.chosen = things[0] ?? null;
  tell(things);
  repaint();
}

function goTo(thing) {
  // A link whose course differs between views has an entry for each.
  const isAlike = other => other.label === thing.label && String(other.aliases) === String(thing.aliases);
  if (thing.ends) thing = network.links.find(link => isAlike(link) && scene.states[link.at]) ?? thing;
  if (thing.onlyIn !== undefined) show(thing.onlyIn);
  if (thing.ends && !scene.states[thing.at]) {
    const stands = ({ state }) => parseInt(state[thing.at], 32) & STANDS, view = network.views.findLastIndex(stands);
    if (view >= 0) show(view);
    else showYear(network.stages.find(stands)?.years[0] ?? 0);
  }
  const box = boxAround(thing.xy), { x, y, scale } = cameraOn(box);
  const near = thing.kv === undefined ? Infinity : 90 / network.spacing.get(thing.kv);
  const isPoint = box[0] === box[2] && box[1] === box[3];
  moveTo(x, y, isPoint ? near : Math.min(0.8 * scale, near));
  part("results").replaceChildren();
  choose([thing]);
}

function setUpSearch() {
  const field = part("search"), results = part("results");
  field.oninput = () => {
    if (!field.value) choose([]);
    const found = search(network, field.value), rest = found.length - MOST_RESULTS;
    results.replaceChildren(...found.slice(0, MOST_RESULTS).map(thing => {
      const wanted = field.value.trim().toLowerCase(), has = text => text.toLowerCase().includes(wanted);
      const button = make("button", thing.label, { onclick: () => goTo(thing) });
      if (!has(thing.label)) button.append(make("small", thing.aliases.find(has) ?? ""));
      return button;
    }));
    if (rest > 0) results.append(make("p", `and ${rest.toLocaleString("en")} more`));
    if (!found.length && field.value.trim()) results.append(make("p", "Nothing has that name or index."));
  };
  field.parentNode.onkeydown = event => {
    const stops = [field, ...results.querySelectorAll("button")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) {
      event.preventDefault();
      stops[stops.indexOf(event.target) + step]?.focus();
    } else if (event.key === "Escape") results.replaceChildren();
    else if (event.key === "Enter" && event.target === field) {
      field.oninput();
      results.querySelector("button")?.click();
    }
  };
  addEventListener("click", event => field.parentNode.contains(event.target) || results.replaceChildren());
}

// A cell that names an area, a bus or a branch leads to it.
function linkTables() {
  const things = new Map([...network.areas, ...network.nodes].map(thing => [thing.label, thing])), places = new Map();
  for (const link of network.links) {
    const place = link.label.slice(link.label.indexOf(" ") + 1), other = places.get(place);
    const isOther = other !== undefined && String(other?.aliases) !== String(link.aliases);
    places.set(place, isOther ? null : link);
  }
  for (const cell of document.querySelectorAll("tbody td:not(.number)")) {
    const text = cell.textContent, thing = things.get(text) ?? (text.includes("-") && places.get(text));
    if (!thing) continue;
    const onclick = () => {
      goTo(thing);
      canvas.scrollIntoView({ block: "center" });
    };
    cell.replaceChildren(make("button", text, { className: "place", title: "Show on the map", onclick }));
  }
}

// Mouse, fingers and keys

function setUpGestures() {
  const pointers = new Map();
  let travel = 0;
  const at = event => {
    const frame = canvas.getBoundingClientRect();
    return [event.clientX - frame.left, event.clientY - frame.top];
  };
  const fromMiddle = (x, y) => [x - canvas.clientWidth / 2, y - canvas.clientHeight / 2];
  const grip = () => {
    const [one, other = one] = pointers.values();
    return [(one[0] + other[0]) / 2, (one[1] + other[1]) / 2, Math.hypot(one[0] - other[0], one[1] - other[1])];
  };
  const under = event => painter?.thingsAt(...at(event), event.pointerType === "mouse" ? 11 : 22) ?? [];
  canvas.onpointerdown = event => {
    if (event.button) return;
    travel = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, at(event));
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = event => {
    if (!pointers.has(event.pointerId)) {
      const things = under(event);
      return tell(things.length || !shown.chosen ? things : [shown.chosen]);
    }
    const before = grip();
    pointers.set(event.pointerId, at(event));
    const [x, y, spread] = grip();
    travel += Math.hypot(x - before[0], y - before[1]);
    panBy(x - before[0], y - before[1]);
    if (spread && before[2]) zoomBy(spread / before[2], ...fromMiddle(x, y));
  };
  canvas.onpointerup = event => {
    if (!pointers.delete(event.pointerId) || travel > 6) return;
    choose(under(event));
  };
  canvas.onpointercancel = event => pointers.delete(event.pointerId);
  canvas.onpointerleave = event => event.pointerType === "mouse" && tell(shown.chosen ? [shown.chosen] : []);
  canvas.ondblclick = event => zoomBy(STEP ** 2, ...fromMiddle(...at(event)));
  canvas.addEventListener("wheel", event => {
    if (event.deltaY >= 0 && zoom() < 1.001 && !event.ctrlKey) return;  // the page scrolls on
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
    zoomBy(Math.exp(-Math.min(Math.max(pixels, -300), 300) / 300), ...fromMiddle(...at(event)));
  }, { passive: false });
  part("in").onclick = () => zoomBy(STEP);
  part("out").onclick = () => zoomBy(1 / STEP);
  part("whole").onclick = showWhole;
  canvas.onkeydown = event => {
    const pan = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
    const button = { "+": "in", "=": "in", "-": "out", 0: "whole" }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(pan || button)) return;
    event.preventDefault();
    if (pan) panBy(...pan);
    else part(button).click();
  };
}

// Paper has no buttons, so it gets every view, and the year that is shown, of the part in sight.
function paintForPrint() {
  const [width, height] = [620, 620 * Math.min(Math.max(aspect(), 0.4), 1)];
  const [x, y] = [canvas.clientWidth, canvas.clientHeight].map(size => size / camera.scale / 2);
  const sight = zoom() > 1.001 ? [camera.x - x, camera.y - y, camera.x + x, camera.y + y] : network.box;
  const wanted = network.views.map((_, view) => [view, null]);
  if (shown.year !== null) wanted.push([shown.view, shown.year]);
  part("print").replaceChildren(...wanted.map(([view, year]) => {
    const figure = make("figure"), picture = make("canvas"), [title, note] = captionOf(view, year);
    new Painter(network, sceneOf(network, view, year), cameraOn(sight, width, height), width, height).paint(picture, 3, shown.chosen);
    figure.append(make("h3", title), make("p", note, { className: "note" }), picture);
    return figure;
  }));
}

function aspect() {
  const [left, top, right, bottom] = network.box;
  return (bottom - top + 2 * MARGIN) / (right - left + 2 * MARGIN);
}

part("screen").hidden = false;
canvas.style.aspectRatio = 1 / Math.min(aspect(), 1.25);
camera = cameraOn(network.box);
setUpViews();
setUpLegend();
setUpSearch();
setUpGestures();
show(shown.view);
paint();
addEventListener("DOMContentLoaded", linkTables);
addEventListener("beforeprint", paintForPrint);
new ResizeObserver(() => {
  if (!canvas.clientWidth) return;
  if (canvas.classList.contains("zoomed")) panBy(0, 0);
  else showWhole();
}).observe(canvas);
