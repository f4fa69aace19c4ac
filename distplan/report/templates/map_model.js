// The network as page_data.py wrote it, with what is worked out from that once.
const STANDS = 1, OPEN = 2, OVER_LIMIT = 4;
const CHANGES = [null, "built", "upgraded", "switched"];

function readNetwork(data) {
  const from = data.nodes, sources = new Set(from.sources);
  const nodes = from.id.map((id, at) => ({
    at, id, name: from.name[at], aliases: from.aliases[at], kv: from.kv[at], area: from.area[at],
    label: from.name[at] ? `bus ${id} (${from.name[at]})` : `bus ${id}`,
    xy: [from.xy[2 * at], from.xy[2 * at + 1]],
    isSource: sources.has(at), onlyIn: from.onlyIn[at], bearings: [], work: [],
  }));
  const links = data.links.map(([start, end, label, aliases, bends], at) => {
    const ends = [nodes[start], nodes[end]], xy = [...ends[0].xy, ...bends, ...ends[1].xy];
    const low = ends[0].kv < ends[1].kv ? ends[0] : ends[1], last = xy.length - 2;
    ends[0].bearings.push(Math.atan2(xy[3] - xy[1], xy[2] - xy[0]));
    ends[1].bearings.push(Math.atan2(xy[last - 1] - xy[last + 1], xy[last - 2] - xy[last]));
    return { at, ends, label, aliases, xy, kv: low.kv, area: low.area, work: [], ...measured(xy) };
  });
  for (const work of data.work) {
    links[work.link].work.push(work);
    nodes[work.node]?.work.push(work);
  }
  const areas = data.areas.map((label, area) => ({ label, area, aliases: [], xy: [] }));
  for (const node of nodes) areas[node.area]?.xy.push(...node.xy);
  const box = boxAround([...nodes, ...links].flatMap(each => each.xy));
  const areaCounts = new Map();
  for (const { kv } of new Map(nodes.map(node => [node.area, node])).values()) areaCounts.set(kv, (areaCounts.get(kv) ?? 0) + 1);
  return { ...data, areaCounts, nodes, links, areas, box, spacing: spacingByLevel(nodes, links, box) };
}

function measured(xy) {
  const steps = [];
  for (let i = 2; i < xy.length; i += 2) steps.push(Math.hypot(xy[i] - xy[i - 2], xy[i + 1] - xy[i - 1]));
  const length = steps.reduce((sum, step) => sum + step);
  let left = length / 2, at = 0;
  while (at < steps.length - 1 && left > steps[at]) left -= steps[at++];
  const share = steps[at] ? left / steps[at] : 0;
  const middle = [0, 1].map(k => xy[2 * at + k] + share * (xy[2 * at + 2 + k] - xy[2 * at + k]));
  return { length, middle, box: boxAround(xy) };
}

function boxAround(xy) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  xy.forEach((value, at) => {
    box[at % 2] = Math.min(box[at % 2], value);
    box[2 + at % 2] = Math.max(box[2 + at % 2], value);
  });
  return box;
}

// How far apart a level's buses usually lie decides at what zoom its detail shows.
function spacingByLevel(nodes, links, box) {
  const lengths = new Map(nodes.map(node => [node.kv, []]));
  for (const link of links) if (link.length > 0) lengths.get(link.kv).push(link.length);
  const whole = Math.max(box[2] - box[0], box[3] - box[1]) || 100;
  return new Map([...lengths].map(([kv, own]) => {
    return [kv, own.sort((a, b) => a - b)[own.length >> 1] ?? whole / 4];
  }));
}

// One of the views, or with a year the stage that stands in it.
function sceneOf(network, view, year) {
  const isStage = year !== null;
  const source = isStage ? network.stages.find(stage => year <= stage.years[1]) : network.views[view];
  const states = network.links.map(link => {
    const code = parseInt(source.state[link.at], 32), loading = source.loading[link.at];
    if (!(code & STANDS)) return null;
    const isOpen = Boolean(code & OPEN), isOver = Boolean(code & OVER_LIMIT);
    const state = { isOpen, isOver, loading, style: styleOf(isOpen, isOver, loading) };
    state.change = state.mark = CHANGES[code >> 3];
    if (isStage && link.work.length) {
      state.change = weightiest(link.work.filter(work => work.year <= year));
      state.mark = weightiest(link.work.filter(work => work.year === year));
    }
    return state;
  });
  const shows = node => node.onlyIn === undefined || node.onlyIn === view;
  return { source, states, shows, outside: new Set(source.outside) };
}

function weightiest(works) {
  return CHANGES.find(change => works.some(work => work.change === change)) ?? null;
}

function styleOf(isOpen, isOver, loading) {
  if (isOver) return "over";
  if (isOpen) return "open";
  if (loading === null) return "plain";
  return loading < 40 ? "load1" : loading < 60 ? "load2" : loading < 80 ? "load3" : "load4";
}

// Lines of text, the first a heading.
function describe(network, scene, thing) {
  const area = network.areas.length > 1 && thing.kv !== undefined ? network.areas[thing.area]?.label : "";
  const lines = [thing.label];
  const told = work => {
    const node = network.nodes[work.node];
    return `Year ${work.year}${node && node !== thing ? `, at ${node.label}` : ""}: ${work.text}`;
  };
  if (thing.ends) {
    const state = scene.states[thing.at], facts = [];
    if (!state) facts.push("not there in this view");
    else if (state.isOpen) facts.push("open");
    else if (state.loading !== null) facts.push(`loaded ${state.loading} %`);
    if (state?.isOver) facts.push("over its limit");
    if (state?.change && !thing.work.length) facts.push(state.change);
    lines.push(facts.join(", "), ...thing.work.map(told));
    lines.push(thing.ends.map(node => node.label).join(" to "));
  } else if (thing.id !== undefined) {
    const isOutside = scene.outside.has(thing.at);
    const facts = [thing.kv && `${thing.kv} kV`, thing.isSource && "source", isOutside && "voltage outside its limits"];
    lines.push(facts.filter(Boolean).join(", "), ...thing.work.map(told));
  }
  const others = thing.aliases.length > 6 ? [...thing.aliases.slice(0, 6), "…"] : thing.aliases;
  return [...lines, others.join(", "), area].filter(Boolean);
}

// Whole names and indices first, then what has the text as whole words, then the rest.
function search(network, query) {
  const plain = text => text.toLowerCase().normalize("NFD").replace(/\p{M}/gu, "");
  network.index ??= [...network.nodes, ...network.links, ...network.areas].map(thing => {
    const texts = [thing.label, ...thing.aliases].map(plain);
    const keys = texts.flatMap(text => {
      const [, kind, id, name] = text.match(/^(\S+) (.*?)(?: \((.*)\))?$/s) ?? [];
      return [text, `${kind} ${id}`, id, name];
    });
    return { thing, text: texts.join("\n"), keys };
  });
  const wanted = plain(query).trim().replace(/\s+/g, " "), ranks = [[], [], []], seen = new Set();
  const isLetter = character => /[\p{L}\p{N}]/u.test(character ?? "");
  for (const { thing, text, keys } of wanted ? network.index : []) {
    const at = text.indexOf(wanted);
    if (at < 0) continue;
    const identity = [thing.label, ...thing.aliases].join("\n");
    if (seen.has(identity)) continue;
    seen.add(identity);
    const isWords = !isLetter(text[at - 1]) && !isLetter(text[at + wanted.length]);
    ranks[keys.includes(wanted) ? 0 : isWords ? 1 : 2].push(thing);
  }
  return ranks.flat();
}
