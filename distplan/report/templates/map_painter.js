// Draws a scene on a canvas. A camera has the point in the middle, and pixels per unit.
const INK = "#1c2733", MUTED = "#5b6877", ALARM = "#e03c0b";
// Loading darkens and thickens a link, so that it reads in grey and without colour vision.
const STYLES = {
  load1: { colour: "#9cc7e4", width: 2.4, meaning: "Loaded below 40 %" },
  load2: { colour: "#4f9fd1", width: 3, meaning: "40 to 60 %" },
  load3: { colour: "#1763a8", width: 3.6, meaning: "60 to 80 %" },
  load4: { colour: "#0a2558", width: 4.4, meaning: "80 % or more" },
  plain: { colour: "#7d8997", width: 2.4, meaning: "In service" },
  open: { colour: MUTED, width: 1.6, meaning: "Open", shape: circle(5.5), sign: "M-3 3 3-3", isHollow: true },
  over: { colour: ALARM, width: 6, meaning: "Over its limit", shape: "M0-9 8.5 6H-8.5Z", sign: "M0-3.5V1M0 3.6v.1" },
  voltage: { colour: ALARM, meaning: "Voltage outside its limits", shape: "M0-8.5 8.5 0 0 8.5-8.5 0Z", sign: "M-2.5-2 0 3 2.5-2" },
  built: { colour: "#00875f", glow: "#a6e8cd", meaning: "Built", shape: circle(6.5), sign: "M-3 0H3M0-3V3" },
  upgraded: { colour: "#9c3f83", glow: "#f0c0e4", meaning: "Upgraded or adjusted", shape: circle(6.5), sign: "M-3 1.5 0-2 3 1.5" },
  switched: { colour: "#855a00", glow: "#ffdf70", meaning: "Switched", shape: circle(5.5), sign: "M-3 0H3" },
  source: { colour: INK, meaning: "Source", shape: "M-6.5-6.5h13v13h-13Z" },
};
// Where marks crowd, the earlier kind is kept.
const MARK_ORDER = ["source", "over", "voltage", "built", "upgraded", "switched", "open"];
const MARK_SPACING = 13, LONGEST_LABEL = 26;
// The distance between a level's buses, in pixels, from which each detail shows.
const FOR_EVERY_MARK = 6, FOR_BUSES = 11, FOR_IDS = 24, FOR_NAMES = 60;
// With more than this many of a level in sight, marks go by area, and labels go.
const CROWD = 160;

function circle(radius) {
  return `M${radius} 0A${radius} ${radius} 0 1 0 ${-radius} 0A${radius} ${radius} 0 1 0 ${radius} 0Z`;
}

function penFor(canvas, width, height, density) {
  canvas.width = Math.round(width * density);
  canvas.height = Math.round(height * density);
  const pen = canvas.getContext("2d");
  pen.scale(density, density);
  pen.lineCap = pen.lineJoin = "round";
  return pen;
}

function stroke(pen, path, colour, width, isDashed = false) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.lineCap = isDashed ? "butt" : "round";
  pen.setLineDash(isDashed ? [4, 4] : []);
  pen.stroke(path);
}

function paintMark(pen, style, x, y, size) {
  const { colour, shape, sign, isHollow } = STYLES[style], outline = new Path2D(shape);
  pen.save();
  pen.translate(x, y);
  pen.scale(size, size);
  pen.fillStyle = isHollow ? "#fff" : colour;
  pen.fill(outline);
  stroke(pen, outline, isHollow ? INK : "#fff", 1.2);
  if (sign) stroke(pen, new Path2D(sign), isHollow ? INK : "#fff", 1.7);
  pen.restore();
}

function paintKey(canvas, style) {
  const pen = penFor(canvas, 36, 20, 3), { colour, glow, width, shape } = STYLES[style];
  if (glow) stroke(pen, new Path2D("M7 10H29"), glow, 14);
  if (width) stroke(pen, new Path2D("M3 10H33"), colour, width, style === "open");
  if (shape) paintMark(pen, style, 18, 10, 1);
}

class Painter {
  constructor(network, scene, camera, width, height) {
    Object.assign(this, { network, scene, camera, width, height });
  }

  pixel(x, y) {
    const { camera } = this;
    return [(x - camera.x) * camera.scale + this.width / 2, (y - camera.y) * camera.scale + this.height / 2];
  }

  room(kv) {
    return this.network.spacing.get(kv) * this.camera.scale;
  }

  weight(kv) {
    return Math.min(Math.max(Math.sqrt(this.room(kv) / 45), 0.28), 1);
  }

  isInSight(box) {
    const [left, top] = this.pixel(box[0], box[1]), [right, bottom] = this.pixel(box[2], box[3]);
    return right > -20 && bottom > -20 && left < this.width + 20 && top < this.height + 20;
  }

  trace(path, xy) {
    path.moveTo(...this.pixel(xy[0], xy[1]));
    for (let i = 2; i < xy.length; i += 2) path.lineTo(...this.pixel(xy[i], xy[i + 1]));
    return path;
  }

  paint(canvas, density, chosen = null) {
    const pen = penFor(canvas, this.width, this.height, density), { network, scene } = this;
    this.links = network.links.filter(link => scene.states[link.at] && this.isInSight(link.box));
    this.nodes = network.nodes.filter(node => scene.shows(node) && this.isInSight([...node.xy, ...node.xy]));
    // Areas may lie on top of each other, so all but that of the choice fade.
    const isFaded = thing => chosen && !thing.isSource && thing.area !== chosen.area;
    pen.globalAlpha = 0.16;
    this.paintLinks(pen, this.links.filter(isFaded));
    pen.globalAlpha = 1;
    this.faded = this.links.filter(isFaded);
    this.links = this.links.filter(link => !isFaded(link));
    this.nodes = this.nodes.filter(node => !isFaded(node));
    this.marks = this.legibleMarks();
    if (chosen?.kv !== undefined) this.paintChoice(pen, chosen);
    this.paintLinks(pen, this.links);
    this.paintBuses(pen);
    for (const { style, thing, xy } of [...this.marks].reverse()) {
      paintMark(pen, style, ...this.pixel(...xy), Math.max(this.weight(thing.kv), 0.8));
    }
    this.paintLabels(pen);
    if (network.kmPerUnit) this.paintScale(pen);
  }

  paintChoice(pen, thing) {
    const path = this.trace(new Path2D(), thing.xy), [x, y] = this.pixel(...(thing.middle ?? thing.xy));
    path.moveTo(x + 7, y);
    path.arc(x, y, 7, 0, 2 * Math.PI);
    stroke(pen, path, INK, 24);
    stroke(pen, path, "#fff", 20);
  }

  paintLinks(pen, links) {
    this.strokeBy(pen, links, "change", (style, weight) => [style.glow, 14 * weight]);
    this.strokeBy(pen, links, "style", (style, weight) => [style.colour, style.width * weight, style === STYLES.open]);
  }

  strokeBy(pen, links, key, look) {
    const levels = new Map([...this.network.spacing.keys()].sort((a, b) => a - b).map(kv => [kv, {}]));
    for (const link of links) {
      const style = this.scene.states[link.at][key];
      if (style) this.trace(levels.get(link.kv)[style] ??= new Path2D(), link.xy);
    }
    for (const [kv, paths] of levels) {
      for (const [name, style] of Object.entries(STYLES)) {
        if (paths[name]) stroke(pen, paths[name], ...look(style, this.weight(kv)));
      }
    }
  }

  paintBuses(pen) {
    const path = new Path2D();
    for (const node of this.nodes.filter(node => this.room(node.kv) > FOR_BUSES)) {
      const [x, y] = this.pixel(...node.xy), radius = 3 * this.weight(node.kv);
      path.moveTo(x + radius, y);
      path.arc(x, y, radius, 0, 2 * Math.PI);
    }
    pen.fillStyle = "#fff";
    pen.fill(path);
    stroke(pen, path, INK, 1);
  }

  // Marks say by shape what strokes say by colour. From afar, one stands for its whole area.
  legibleMarks() {
    const { network, scene } = this, kinds = Object.fromEntries(MARK_ORDER.map(style => [style, []]));
    for (const node of this.nodes) {
      if (node.isSource) kinds.source.push(node);
      if (scene.outside.has(node.at)) kinds.voltage.push(node);
    }
    for (const link of this.links) {
      const state = scene.states[link.at];
      kinds[state.isOver ? "over" : state.isOpen ? "open" : state.mark]?.push(link);
    }
    const marks = [], markedAreas = new Set(), taken = new Spots(MARK_SPACING);
    const crowded = crowdedLevels(Object.values(kinds).flat());
    for (const style of MARK_ORDER) {
      for (const thing of kinds[style]) {
        const isAfar = style !== "source" && (this.room(thing.kv) < FOR_EVERY_MARK || crowded.has(thing.kv));
        const isByArea = isAfar && network.areaCounts.get(thing.kv) > 3;
        if ((isAfar && style === "open") || (isByArea && markedAreas.has(thing.area))) continue;
        const xy = thing.middle ?? thing.xy, [x, y] = xy.map(value => value * this.camera.scale);
        if (isByArea) markedAreas.add(thing.area);
        // A source hides no broken limit.
        if (style === "source" || taken.claim(x, y)) marks.push({ style, thing, xy });
      }
    }
    return [...marks.filter(mark => mark.style !== "source"), ...marks.filter(mark => mark.style === "source")];
  }

  paintLabels(pen) {
    const taken = new Spots(11), isSmall = this.network.nodes.length <= 70;
    for (const mark of this.marks) taken.add(...this.pixel(...mark.xy));
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
    Object.assign(pen, { fillStyle: MUTED, strokeStyle: "#fff", lineWidth: 3 });
    const labelled = this.nodes.filter(node => isSmall || this.room(node.kv) > FOR_IDS);
    const crowded = crowdedLevels(labelled);
    for (const node of labelled.filter(node => !crowded.has(node.kv)).sort((a, b) => b.kv - a.kv)) {
      const whole = node.name && this.room(node.kv) > FOR_NAMES ? `${node.id} (${node.name})` : node.id;
      const text = whole.length > LONGEST_LABEL ? `${whole.slice(0, LONGEST_LABEL - 1)}…` : whole;
      const half = pen.measureText(text).width / 2, [x, y] = this.pixel(...node.xy);
      for (const angle of clearBearings(node)) {
        const middle = x + Math.cos(angle) * (half + 10), level = y + 14 * Math.sin(angle), spots = [];
        for (let along = 3 - half; along < half + 3; along += 6) spots.push([middle + along, level]);
        if (middle < half || middle + half > this.width || spots.some(spot => taken.isNear(...spot))) continue;
        for (const spot of spots) taken.add(...spot);
        pen.strokeText(text, middle, level);
        pen.fillText(text, middle, level);
        break;
      }
    }
  }

  paintScale(pen) {
    const kmPerPixel = this.network.kmPerUnit / this.camera.scale, most = 110 * kmPerPixel;
    const power = 10 ** Math.floor(Math.log10(most)), km = power * ([5, 2].find(n => n * power <= most) ?? 1);
    const text = km < 1 ? `${+(1000 * km).toPrecision(1)} m` : `${km} km`, y = this.height - 12;
    stroke(pen, new Path2D(`M12 ${y - 4}v4h${km / kmPerPixel}v-4`), INK, 1.2);
    Object.assign(pen, { textAlign: "left", fillStyle: INK, strokeStyle: "#fff", lineWidth: 3 });
    pen.strokeText(text, 17, y - 9);
    pen.fillText(text, 17, y - 9);
  }

  // What was painted at a pixel, the nearest first. A station's buses and transformer coincide.
  thingsAt(x, y, reach) {
    const distanceTo = xy => {
      let least = Infinity, [ax, ay] = this.pixel(xy[0], xy[1]);
      for (let i = 0; i < xy.length; i += 2) {
        const [bx, by] = this.pixel(xy[i], xy[i + 1]), dx = bx - ax, dy = by - ay;
        const share = Math.min(Math.max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1), 0), 1);
        least = Math.min(least, Math.hypot(ax + share * dx - x, ay + share * dy - y));
        [ax, ay] = [bx, by];
      }
      return least;
    };
    const points = [...this.nodes.filter(node => this.room(node.kv) > FOR_BUSES), ...this.links.filter(link => !link.length)];
    const found = [
      ...this.marks.map(mark => [distanceTo(mark.xy) - 0.4, mark.thing]),
      ...points.map(thing => [distanceTo(thing.xy), thing]),
      ...this.links.map(link => [distanceTo(link.xy) + 5, link]),
      ...this.faded.map(link => [distanceTo(link.xy) + 8, link]),
    ].filter(([distance]) => distance < reach).sort((a, b) => a[0] - b[0]);
    return [...new Set(found.filter(([distance]) => distance < found[0][0] + 0.5).map(([, thing]) => thing))];
  }
}

function crowdedLevels(things) {
  const counts = new Map();
  for (const { kv } of things) counts.set(kv, (counts.get(kv) ?? 0) + 1);
  return new Set([...counts.keys()].filter(kv => counts.get(kv) > CROWD));
}

// The directions from a node that are farthest from its links, the best first.
function clearBearings(node) {
  const gap = angle => Math.min(...node.bearings.map(other => 1 - Math.cos(angle - other)), 2);
  const angles = Array.from({ length: 12 }, (_, at) => (at - 3) * Math.PI / 6);
  return node.clear ??= angles.sort((a, b) => gap(b) - gap(a)).slice(0, 5);
}

// Points that others keep a distance from.
class Spots {
  constructor(distance) {
    this.distance = distance;
    this.cells = new Map();
  }

  cell(x, y, east = 0, south = 0) {
    return `${Math.floor(x / this.distance) + east} ${Math.floor(y / this.distance) + south}`;
  }

  isNear(x, y) {
    const isClose = spot => Math.hypot(spot[0] - x, spot[1] - y) < this.distance;
    return [0, -1, 1].some(east => [0, -1, 1].some(south => this.cells.get(this.cell(x, y, east, south))?.some(isClose)));
  }

  add(x, y) {
    const cell = this.cell(x, y);
    this.cells.set(cell, [...this.cells.get(cell) ?? [], [x, y]]);
  }

  claim(x, y) {
    const isFree = !this.isNear(x, y);
    if (isFree) this.add(x, y);
    return isFree;
  }
}
