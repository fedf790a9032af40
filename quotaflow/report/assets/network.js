// The map or schematic. It is drawn here because only the browser knows how wide a label is.

const RADIUS = { producer: 7.5, center: 7, customer: 3.5, idle: 4 };
const AROUND = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];
const BESIDE = { producer: [[-1, 0]], center: [[0, -1], [0, 1], [1, 0]], customer: [[1, 0]] };
const MODE_STYLES = 6;

function draw(parent, tag, attributes = {}, text = "") {
  const made = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return parent.appendChild(made);
}

function range(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  return { middle: (low + high) / 2, span: high - low || 1e-9 };
}

// A period's flows by lane, largest first: of one product, or else of all in standard units.
function flowsOf(view, period, chosen = -1) {
  const lanes = new Map();
  for (const [source, target, mode, product, units] of period.flows) {
    if (chosen >= 0 && product !== chosen) continue;
    const key = `${source} ${target} ${mode}`;
    if (!lanes.has(key)) lanes.set(key, { source, target, mode, quantity: 0, parts: [] });
    lanes.get(key).quantity += units * (chosen < 0 ? view.products[product].size : 1);
    lanes.get(key).parts.push(`${amount(units)} ${view.products[product].name || "units"}`);
  }
  return [...lanes.values()].sort((a, b) => b.quantity - a.quantity);
}

function amount(value) {
  const digits = value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return value.toLocaleString("en", digits);
}

// A label reads best on the side where the fewest flows leave its marker.
function preferQuietSides(nodes, flows) {
  const traffic = nodes.map(() => AROUND.map((_, side) => side * 0.04));
  const widest = flows.reduce((most, flow) => Math.max(most, flow.quantity), 0);
  for (const { source, target, quantity } of flows) {
    for (const [here, there] of [[source, target], [target, source]]) {
      const heading = Math.atan2(nodes[there].y - nodes[here].y, nodes[there].x - nodes[here].x);
      AROUND.forEach(([across, down], side) => {
        const along = Math.max(0, Math.cos(heading - Math.atan2(down, across)));
        traffic[here][side] += along * (0.2 + quantity / widest);
      });
    }
  }
  nodes.forEach((node, place) => {
    const cost = (side) => traffic[place][AROUND.indexOf(side)];
    node.sides = [...AROUND].sort((a, b) => cost(a) - cost(b));
  });
}

function mapLayout(view, width) {
  const [xs, ys] = [range(view.nodes.map((n) => n.x)), range(view.nodes.map((n) => n.y))];
  const margin = { x: Math.min(80, width * 0.12), y: 40 };
  const tallest = view.nodes.length > 40 ? 680 : 500;
  const scale = Math.min((width - 2 * margin.x) / xs.span, (tallest - 2 * margin.y) / ys.span);
  const height = Math.round(Math.max(ys.span * scale + 2 * margin.y, Math.min(380, width * 0.8)));
  const [left, top] = [width / 2 - xs.middle * scale, height / 2 - ys.middle * scale];
  const nodes = view.nodes.map((node) => ({
    ...node,
    x: left + node.x * scale,
    y: top + node.y * scale,
    r: RADIUS[node.kind],
    reaches: { idle: [0], customer: [0, 12, 24] }[node.kind] ?? [0, 14, 28, 46, 68, 92, 120],
  }));
  separate(nodes, width, height);
  preferQuietSides(nodes, view.periods.flatMap((period) => flowsOf(view, period)));
  const transform = `translate(${left} ${top}) scale(${scale})`;
  return { nodes, height, transform, longest: Math.min(180, width * 0.4) };
}

function schematicLayout(view, width) {
  const counts = { producer: 0, center: 0, customer: 0 };
  view.nodes.forEach((node) => counts[node.role]++);
  const wanted = Math.max(counts.producer * 24, counts.center * 40, counts.customer * 18.5);
  const inner = Math.min(Math.max(wanted, 280), 930);
  const letters = Math.max(...view.nodes.map((node) => node.name.length));
  const side = Math.min(width * 0.27, 30 + letters * 13);
  const nodes = view.nodes.map((node) => ({
    ...node,
    x: side + node.x * (width - 2 * side),
    y: 20 + node.y * inner,
    r: Math.max(1, Math.min(RADIUS[node.kind], inner / counts[node.role] / 2 - 0.5)),
    sides: BESIDE[node.role],
    reaches: [0],
  }));
  return { nodes, height: inner + 40, longest: side - 16 };
}

// Each mode bends by its own amount, so that lanes between the same places lie side by side.
function flowPath(a, b, mode, geographic) {
  const [x, y] = [(a.x + b.x) / 2, (a.y + b.y) / 2];
  const side = mode % 2 ? -(mode + 1) / 2 : 1 + mode / 2;
  const bend = side * Math.min(1 / 8, 40 / Math.hypot(b.x - a.x, b.y - a.y));
  const curve =
    geographic || a.kind === b.kind
      ? `Q${x + (b.y - a.y) * bend} ${y - (b.x - a.x) * bend}`
      : `C${x} ${a.y + 14 * (side - 1)} ${x} ${b.y + 14 * (side - 1)}`;
  return `M${a.x} ${a.y}${curve} ${b.x} ${b.y}`;
}

// `largest` is the quantity that gets the full width.
function drawFlows(layer, view, nodes, flows, largest) {
  const widest = flows.length > 60 ? 6 : 9;
  layer.replaceChildren();
  for (const { source, target, mode, quantity, parts } of flows) {
    const [a, b, modeName] = [nodes[source], nodes[target], view.modes[mode]];
    const share = quantity / largest;
    const path = draw(layer, "path", {
      class: `flow ${modeName ? `mode-${mode % MODE_STYLES}` : `from-${a.kind}`}`,
      d: flowPath(a, b, mode, view.geographic),
      "stroke-width": Math.max(0.9, widest * share),
      opacity: (modeName ? 0.3 : 0.14) + 0.34 * Math.min(1, Math.sqrt(share * 25)),
    });
    draw(path, "title", {}, `${a.name} → ${b.name}${modeName && ` by ${modeName}`}: ${parts.join(", ")}`);
  }
}

function drawMarker(svg, { kind, x, y, r }) {
  const marker =
    kind === "producer"
      ? draw(svg, "rect", { x: x - r, y: y - r, width: 2 * r, height: 2 * r, rx: 2 })
      : draw(svg, "circle", { cx: x, cy: y, r });
  marker.setAttribute("class", `marker ${kind}`);
  draw(marker, "title");
  return marker;
}

// Long names lose their middle, since they often differ only at the end.
function shorten(label, name, longest) {
  const letters = [...name];
  let kept = Math.min(letters.length, 60);
  while (label.getComputedTextLength() > longest && --kept > 2) {
    const tail = Math.floor(kept / 3) || 1;
    label.textContent = `${letters.slice(0, kept - tail).join("")}…${letters.slice(-tail).join("")}`;
  }
  return label.getComputedTextLength();
}

// Returns how many names found no room.
function drawLabels(svg, { nodes, height, longest }, width) {
  const names = nodes.slice(0, 400).map((node) => {
    const label = draw(svg, "text", { class: `label ${node.kind}` }, node.name);
    const forms = [longest, Math.min(longest, 110)].map((room) => ({
      w: shorten(label, node.name, room) + 4,
      text: label.textContent,
    }));
    return { node, label, forms, vital: node.kind === "producer" || node.kind === "center" };
  });
  const boxes = arrange(names, () => labelPlacer(nodes, width, height));
  for (const name of names) {
    const [{ node, label }, box] = [name, boxes.get(name)];
    if (!box) {
      label.remove();
      continue;
    }
    label.textContent = box.text;
    label.setAttribute("x", box.x + 2);
    label.setAttribute("y", box.y + 13);
    draw(label, "title");
    node.shapes.push(label);
    if (box.tip) {
      const ends = { x1: node.x, y1: node.y, x2: box.tip.x, y2: box.tip.y };
      svg.querySelector(".marker").before(draw(svg, "line", { class: "leader", ...ends }));
    }
  }
  return nodes.length - boxes.size;
}

// Draws what stays the same through the periods. Each node's `shapes` are its marker and label.
function drawPlaces(frame, view, width) {
  frame.innerHTML = '<svg role="img" aria-label="The network of sites and flows"></svg>';
  const svg = frame.firstChild;
  const layout = (view.geographic ? mapLayout : schematicLayout)(view, width);
  svg.setAttribute("viewBox", `0 0 ${width} ${layout.height}`);
  if (view.land) {
    draw(svg, "rect", { class: "sea", width, height: layout.height });
    draw(svg, "path", { class: "land", d: view.land, transform: layout.transform });
  }
  const flowLayer = draw(svg, "g");
  layout.nodes.forEach((node) => (node.shapes = [drawMarker(svg, node)]));
  const unnamed = drawLabels(svg, layout, width);
  for (const { name, role, shapes } of layout.nodes) {
    if (role !== "customer") shapes.forEach((shape) => (shape.dataset.site = name));
  }
  return { nodes: layout.nodes, flowLayer, unnamed };
}
