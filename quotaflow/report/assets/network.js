// The map or schematic. It is drawn here because only the browser knows how wide a label is.

// Markers by kind, from the bottom of the pile to its top.
const RADIUS = { idle: 4, customer: 3.5, supplier: 8, producer: 7.5, center: 6 };
const AROUND = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];
const BESIDE = { first: [[-1, 0]], between: [[0, -1], [0, 1], [1, 0]], last: [[1, 0]] };
const MODE_STYLES = 6;
const MOST_LABELS = 300;
// The coast is left out once a step of it is this many pixels, as it would put ports out at sea.
const COARSEST_COAST = 16;
const KM_PER_DEGREE = 111.19;
const ZOOM_BUTTONS = { w: 46, h: 116 };

function draw(parent, tag, attributes = {}, text = "") {
  const made = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return parent.appendChild(made);
}

function range(values) {
  const [low, high] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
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
    lanes.get(key).parts.push([units, view.products[product].name || "units"]);
  }
  return [...lanes.values()].sort((a, b) => b.quantity - a.quantity);
}

const [WHOLE, SMALL] = [{ maximumFractionDigits: 0 }, { maximumSignificantDigits: 3 }].map((digits) => new Intl.NumberFormat("en", digits));

function amount(value) {
  return (value >= 100 ? WHOLE : SMALL).format(value);
}

function cargo(view, { mode, parts }) {
  return `${view.modes[mode] && ` by ${view.modes[mode]}`}: ${parts.map(([units, name]) => `${amount(units)} ${name}`).join(", ")}`;
}

// For each place, the sides of its marker in the order of how few flows leave there.
function quietSides(nodes, flows) {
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
  return traffic.map((costs) => [...AROUND.keys()].sort((a, b) => costs[a] - costs[b]).map((side) => AROUND[side]));
}

// A camera has a zoom, and the point of the view at the frame's middle. The whole has zoom 1.
function wholeOf(view) {
  if (!view.geographic) return { zoom: 1, x: 0.5, y: 0.5 };
  return { zoom: 1, x: range(view.nodes.map((n) => n.x)).middle, y: range(view.nodes.map((n) => n.y)).middle };
}

// A layout gives the frame's height, and the pixels to a unit of the view across and down.
function mapLayout(view, width, zoom) {
  const [xs, ys] = [range(view.nodes.map((n) => n.x)), range(view.nodes.map((n) => n.y))];
  const margin = { x: Math.min(80, width * 0.12), y: 40 };
  const tallest = view.nodes.length > 40 ? 680 : 500;
  const scale = Math.min((width - 2 * margin.x) / xs.span, (tallest - 2 * margin.y) / ys.span);
  const height = Math.round(Math.max(ys.span * scale + 2 * margin.y, Math.min(380, width * 0.95)));
  const shrink = Math.min(1, Math.max(0.45, Math.sqrt((width * height * zoom) / view.nodes.length) / 36));
  const far = view.nodes.length > 400 ? [0, 14] : [0, 14, 28, 46, 68, 92, 120];
  const style = (node, place) => ({
    r: RADIUS[node.kind] * shrink,
    sides: view.sides[place],
    reaches: { idle: [0], customer: [0, 12, 24] }[node.kind] ?? far,
  });
  return { height, across: scale * zoom, down: scale * zoom, style, longest: Math.min(180, width * 0.4) };
}

// A schematic is zoomed by its rows alone.
function schematicLayout(view, width, zoom) {
  const counts = { supplier: 0, producer: 0, center: 0, customer: 0 };
  view.nodes.forEach((node) => counts[node.role]++);
  const wanted = Math.max(counts.supplier * 24, counts.producer * (counts.supplier ? 40 : 24), counts.center * 40, counts.customer * 18.5);
  const inner = Math.min(Math.max(wanted, 280), 930);
  const letters = view.nodes.reduce((most, node) => Math.max(most, node.name.length), 0);
  const side = Math.min(width * 0.27, 30 + letters * 13);
  const style = (node) => ({
    r: Math.max(1, Math.min(RADIUS[node.kind], (inner * zoom) / counts[node.role] / 2 - 0.5)),
    sides: BESIDE[node.x === 0 ? "first" : node.x === 1 ? "last" : "between"],
    reaches: [0],
  });
  return { height: inner + 40, across: width - 2 * side, down: inner * zoom, style, longest: side - 16 };
}

// Each mode bends by its own amount, so that lanes between the same places lie side by side.
function flowPath(a, b, mode, geographic) {
  const [x, y] = [(a.x + b.x) / 2, (a.y + b.y) / 2];
  const side = mode % 2 ? -(mode + 1) / 2 : 1 + mode / 2;
  const bend = side * Math.min(1 / 8, 40 / Math.hypot(b.x - a.x, b.y - a.y));
  const curve =
    geographic || a.x === b.x
      ? `Q${x + (b.y - a.y) * bend} ${y - (b.x - a.x) * bend}`
      : `C${x} ${a.y + 14 * (side - 1)} ${x} ${b.y + 14 * (side - 1)}`;
  return `M${a.x} ${a.y}${curve} ${b.x} ${b.y}`;
}

// `largest` is the quantity that gets the full width. The flows of the place `picked` stand out.
function drawFlows({ flowLayer, nodes }, view, flows, largest, picked) {
  const widest = flows.length > 400 ? 3 : flows.length > 60 ? 6 : 9;
  flowLayer.replaceChildren();
  for (const flow of flows) {
    const { source, target, mode, quantity } = flow;
    const [a, b, modeName, share] = [nodes[source], nodes[target], view.modes[mode], quantity / largest];
    const isPicked = source === picked || target === picked;
    const plain = (modeName ? 0.3 : 0.14) + 0.34 * Math.min(1, Math.sqrt(share * 25));
    const path = draw(flowLayer, "path", {
      class: `flow ${modeName ? `mode-${mode % MODE_STYLES}` : `from-${a.kind}`}`,
      d: flowPath(a, b, mode, view.geographic),
      "stroke-width": Math.max(isPicked ? 2 : 0.9, widest * share),
      "stroke-opacity": isPicked ? 0.9 : picked < 0 ? plain : plain / 3,
    });
    draw(path, "title", {}, `${a.name} → ${b.name}${cargo(view, flow)}`);
  }
}

function drawMarker(layer, { kind, x, y, r }) {
  const marker =
    kind === "producer"
      ? draw(layer, "rect", { x: x - r, y: y - r, width: 2 * r, height: 2 * r, rx: 2 })
      : kind === "supplier"
        ? draw(layer, "path", { d: `M${x} ${y - r}l${r} ${r} ${-r} ${r} ${-r} ${-r}z` })
        : draw(layer, "circle", { cx: x, cy: y, r });
  marker.setAttribute("class", `marker ${kind}`);
  draw(marker, "title");
  return marker;
}

// Returns how many of the names found no room. The place `first` is named before all others.
function drawLabels(layer, nodes, first, { longest, height }, width, reserved) {
  const fitters = {};
  const names = [...nodes.filter((node) => node === first), ...nodes.filter((node) => node !== first)].slice(0, MOST_LABELS).map((node) => {
    const fit = (fitters[node.kind] ??= nameFitter(layer, node.kind));
    const forms = [fit(node.name, longest), fit(node.name, Math.min(longest, 110))];
    return { node, forms: forms[0].text === forms[1].text ? [forms[0]] : forms, vital: node === first || !["customer", "idle"].includes(node.kind) };
  });
  const boxes = arrange(names, () => labelPlacer(nodes, width, height, reserved));
  for (const [{ node }, box] of boxes) {
    const label = draw(layer, "text", { class: `label ${node.kind}`, x: box.x + 2, y: box.y + 13 }, box.text);
    draw(label, "title");
    node.shapes.push(label);
    if (box.tip) layer.prepend(draw(layer, "line", { class: "leader", x1: node.x, y1: node.y, x2: box.tip.x, y2: box.tip.y }));
  }
  return nodes.length - boxes.size;
}

// A round distance, true at the middle of the frame. Returns the box that it takes.
function drawScaleBar(svg, view, camera, { across, height }) {
  const kmPerPixel = (KM_PER_DEGREE * view.cell) / across / Math.cosh(((view.top + camera.y * view.cell) * Math.PI) / 180);
  const power = 10 ** Math.floor(Math.log10(90 * kmPerPixel));
  const km = [5, 2, 1].find((digit) => digit * power <= 90 * kmPerPixel) * power;
  draw(svg, "path", { class: "ruler", d: `M10 ${height - 12}v4h${km / kmPerPixel}v-4` });
  draw(svg, "text", { class: "ruler", x: 13, y: height - 13 }, `${amount(km)} km`);
  return { x: 6, y: height - 28, w: 100, h: 26 };
}

// Draws what stays the same through the periods, each place exactly where it is. A node's `shapes`
// are its marker and its label.
function drawPlaces(frame, view, width, camera, picked) {
  frame.innerHTML = '<svg role="img" aria-label="The network of sites and flows"></svg>';
  const svg = frame.firstChild;
  const layout = (view.geographic ? mapLayout : schematicLayout)(view, width, camera.zoom);
  const { height, across, down } = layout;
  const [left, top] = [width / 2 - camera.x * across, height / 2 - camera.y * down];
  const nodes = view.nodes.map((node, place) => ({ ...node, ...layout.style(node, place), place, x: left + node.x * across, y: top + node.y * down, shapes: [] }));
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  const hasCoast = view.land && across * view.coastStep <= COARSEST_COAST;
  if (hasCoast) draw(svg, "rect", { class: "sea", width, height });
  const world = draw(svg, "g");
  if (hasCoast) draw(world, "path", { class: "land", d: view.land, transform: `translate(${left} ${top}) scale(${across})` });
  const [flowLayer, placeLayer] = [draw(world, "g"), draw(world, "g")];
  const inView = nodes.filter(({ x, y }) => x >= 0 && y >= 0 && x <= width && y <= height);
  for (const kind in RADIUS) {
    for (const node of inView) if (node.kind === kind) node.shapes.push(drawMarker(placeLayer, node));
  }
  const reserved = view.geographic ? [drawScaleBar(svg, view, camera, layout)] : [];
  // On a phone the zoom buttons are below the map.
  if (getComputedStyle(frame.nextElementSibling).position === "absolute") reserved.push({ ...ZOOM_BUTTONS, x: width - ZOOM_BUTTONS.w, y: 0 });
  if (nodes[picked]) nodes[picked].r += 5; // Its ring.
  const unnamed = drawLabels(placeLayer, inView, nodes[picked], layout, width, reserved);
  for (const { name, role, place, shapes } of inView) {
    shapes.forEach((shape) => Object.assign(shape.dataset, { place }, role === "customer" ? {} : { site: name }));
  }
  return { ...layout, width, left, top, nodes, world, flowLayer, ringLayer: draw(world, "g"), unnamed };
}
