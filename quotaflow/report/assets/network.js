// The map or schematic. It is drawn here because only the browser knows how wide a label is.

const RADIUS = { producer: 7.5, center: 7, customer: 3.5, idle: 4 };
const AROUND = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];
const BESIDE = { producer: [[-1, 0]], center: [[0, -1], [0, 1], [1, 0]], customer: [[1, 0]] };
const PRINT_WIDTH = 700;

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

// A label reads best on the side where the fewest flows leave its marker.
function preferQuietSides(nodes, flows) {
  const traffic = nodes.map(() => AROUND.map((_, side) => side * 0.04));
  for (const [source, target, quantity] of flows) {
    for (const [here, there] of [[source, target], [target, source]]) {
      const heading = Math.atan2(nodes[there].y - nodes[here].y, nodes[there].x - nodes[here].x);
      AROUND.forEach(([across, down], side) => {
        const along = Math.max(0, Math.cos(heading - Math.atan2(down, across)));
        traffic[here][side] += along * (0.2 + quantity / flows[0][2]);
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
  preferQuietSides(nodes, view.flows);
  const transform = `translate(${left} ${top}) scale(${scale})`;
  return { nodes, height, transform, longest: Math.min(180, width * 0.4) };
}

function schematicLayout(view, width) {
  const counts = { producer: 0, center: 0, customer: 0 };
  view.nodes.forEach((node) => counts[node.kind]++);
  const wanted = Math.max(counts.producer * 24, counts.center * 40, counts.customer * 18.5);
  const inner = Math.min(Math.max(wanted, 280), 930);
  const letters = Math.max(...view.nodes.map((node) => node.name.length));
  const side = Math.min(width * 0.27, 30 + letters * 13);
  const nodes = view.nodes.map((node) => ({
    ...node,
    x: side + node.x * (width - 2 * side),
    y: 20 + node.y * inner,
    r: Math.max(1, Math.min(RADIUS[node.kind], inner / counts[node.kind] / 2 - 0.5)),
    sides: BESIDE[node.kind],
    reaches: [0],
  }));
  return { nodes, height: inner + 40, longest: side - 16 };
}

function drawFlows(svg, view, nodes) {
  const widest = view.flows.length > 60 ? 6 : 9;
  for (const [source, target, quantity, words] of view.flows) {
    const [a, b] = [nodes[source], nodes[target]];
    const [x, y] = [(a.x + b.x) / 2, (a.y + b.y) / 2];
    const bend = Math.min(1 / 8, 40 / Math.hypot(b.x - a.x, b.y - a.y));
    const share = quantity / view.flows[0][2];
    const curve = view.geographic
      ? `Q${x + (b.y - a.y) * bend} ${y - (b.x - a.x) * bend}`
      : `C${x} ${a.y} ${x} ${b.y}`;
    const path = draw(svg, "path", {
      class: `flow from-${a.kind}`,
      d: `M${a.x} ${a.y}${curve} ${b.x} ${b.y}`,
      "stroke-width": Math.max(0.9, widest * share),
      opacity: 0.14 + 0.34 * Math.min(1, Math.sqrt(share * 25)),
    });
    draw(path, "title", {}, `${a.name} → ${b.name}: ${words} units`);
  }
}

function drawMarker(svg, { name, note, kind, x, y, r }) {
  const marker =
    kind === "producer"
      ? draw(svg, "rect", { x: x - r, y: y - r, width: 2 * r, height: 2 * r, rx: 2 })
      : draw(svg, "circle", { cx: x, cy: y, r });
  marker.setAttribute("class", `marker ${kind}`);
  draw(marker, "title", {}, `${name}: ${note}`);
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
    draw(label, "title", {}, `${node.name}: ${node.note}`);
    if (box.tip) {
      const ends = { x1: node.x, y1: node.y, x2: box.tip.x, y2: box.tip.y };
      svg.querySelector(".marker").before(draw(svg, "line", { class: "leader", ...ends }));
    }
  }
  return nodes.length - boxes.size;
}

function drawNetwork(frame, view, width) {
  frame.innerHTML = '<svg role="img" aria-label="The network of sites and flows"></svg>';
  const svg = frame.firstChild;
  const layout = (view.geographic ? mapLayout : schematicLayout)(view, width);
  svg.setAttribute("viewBox", `0 0 ${width} ${layout.height}`);
  if (view.land) {
    draw(svg, "rect", { class: "sea", width, height: layout.height });
    draw(svg, "path", { class: "land", d: view.land, transform: layout.transform });
  }
  drawFlows(svg, view, layout.nodes);
  layout.nodes.forEach((node) => drawMarker(svg, node));
  const left = drawLabels(svg, layout, width);
  document.getElementById("map-note").textContent = left
    ? `${left} ${left > 1 ? "names have" : "name has"} no room: tap or point at a marker to see its name.`
    : "";
}

const networkView = readData("network-data");
if (networkView) {
  const frame = document.getElementById("network");
  let drawnWidth = 0;
  const redraw = (width) => {
    if (width && width !== drawnWidth) drawNetwork(frame, networkView, (drawnWidth = width));
  };
  redraw(frame.clientWidth);
  // A touch screen shows no tooltips.
  frame.onclick = ({ target }) => {
    const title = target.querySelector(":scope > title");
    if (title) document.getElementById("map-note").textContent = title.textContent;
  };
  addEventListener("resize", () => matchMedia("print").matches || redraw(frame.clientWidth));
  addEventListener("beforeprint", () => redraw(PRINT_WIDTH));
  addEventListener("afterprint", () => redraw(frame.clientWidth));
}
