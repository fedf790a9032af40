// Keeping labels clear of markers and of one another. Everything is in pixels.

const LABEL_HEIGHT = 18;
const CELL = 48;
// Any direction will do for a label with a long line.
const COMPASS = Array.from({ length: 24 }, (_, turn) => (turn * Math.PI) / 12);

function overlaps(a, b) {
  return a.x < b.x + b.w && b.x < a.x + a.w && a.y < b.y + b.h && b.y < a.y + a.h;
}

// Boxes filed by the cells of a grid, so that a test looks only at those nearby.
class Boxes {
  cells = new Map();

  static *keys({ x, y, w, h }) {
    for (let across = Math.floor(x / CELL); across * CELL <= x + w; across++) {
      for (let down = Math.floor(y / CELL); down * CELL <= y + h; down++) yield across * 4096 + down;
    }
  }

  add(box) {
    for (const key of Boxes.keys(box)) (this.cells.get(key) ?? this.cells.set(key, []).get(key)).push(box);
  }

  hit(box, except) {
    for (const key of Boxes.keys(box)) {
      if (this.cells.get(key)?.some((other) => other.node !== except && overlaps(box, other))) return true;
    }
    return false;
  }
}

// Where a label of this width could go, best first. A far one needs a line to its marker.
function* spots(node, w) {
  for (const reach of node.reaches) {
    for (const angle of reach > 25 ? COMPASS : node.sides.map(([x, y]) => Math.atan2(y, x))) {
      const [cos, sin, distance] = [Math.cos(angle), Math.sin(angle), node.r + 2 + reach];
      const tip = { x: node.x + cos * distance, y: node.y + sin * distance };
      const [across, down] = [Math.round(cos), Math.round(sin)];
      const x = tip.x + ((across - 1) * w) / 2;
      const y = tip.y - LABEL_HEIGHT / 2 + down * LABEL_HEIGHT * (across ? 0.3 : 0.45);
      yield { x, y, w, h: LABEL_HEIGHT, tip: reach ? tip : null };
    }
  }
}

function leaderBoxes(node, tip) {
  return [0.4, 0.55, 0.7, 0.85].map((share) => ({
    x: node.x + (tip.x - node.x) * share,
    y: node.y + (tip.y - node.y) * share,
    w: 1,
    h: 1,
  }));
}

// A function that gives a node's label the best free spot, or nothing if there is none.
function labelPlacer(nodes, width, height, reserved) {
  const [taken, labels] = [new Boxes(), new Boxes()];
  reserved.forEach((box) => taken.add(box));
  for (const node of nodes) taken.add({ node, x: node.x - node.r, y: node.y - node.r, w: 2 * node.r, h: 2 * node.r });
  return (node, labelWidth) => {
    for (const box of spots(node, labelWidth)) {
      if (box.x < 2 || box.y < 2 || box.x + box.w > width - 2 || box.y + box.h > height - 2) continue;
      if (taken.hit(box, node)) continue;
      const leader = box.tip ? leaderBoxes(node, box.tip) : [];
      if (leader.some((point) => labels.hit(point, node))) continue;
      labels.add(box);
      for (const each of [box, ...leader]) taken.add(each);
      return box;
    }
    return null;
  };
}

// A box for each name that finds room, in the first of its forms that fits.
function placeInTurn(names, place) {
  const boxes = new Map();
  for (const name of names) {
    for (const { w, text } of name.forms) {
      const box = place(name.node, w);
      if (!box) continue;
      boxes.set(name, { ...box, text });
      break;
    }
  }
  return boxes;
}

// Vital names go first. If they are few, one that the others have boxed in goes first in the next try.
function arrange(names, newPlacer) {
  let order = names.filter((name) => name.vital);
  let best = { order, count: -1 };
  for (let attempt = 0; attempt < 6 && best.count < order.length && order.length <= 60; attempt++) {
    const boxes = placeInTurn(order, newPlacer());
    if (boxes.size > best.count) best = { order, count: boxes.size };
    order = [...order.filter((name) => !boxes.has(name)), ...boxes.keys()];
  }
  return placeInTurn([...best.order, ...names.filter((name) => !name.vital)], newPlacer());
}

// A function that fits a name into a width, in the font of a label of this kind.
function nameFitter(svg, kind) {
  const sample = draw(svg, "text", { class: `label ${kind}` });
  const { fontWeight, fontSize, fontFamily } = getComputedStyle(sample);
  sample.remove();
  const ruler = document.createElement("canvas").getContext("2d");
  Object.assign(ruler, { font: `${fontWeight} ${fontSize} ${fontFamily}`, textRendering: "geometricPrecision" });
  // Long names lose their middle, since they often differ only at the end.
  return (name, room) => {
    const letters = [...name];
    let [text, kept] = [name, Math.min(letters.length, 60)];
    while (ruler.measureText(text).width > room && --kept > 2) {
      const tail = Math.floor(kept / 3) || 1;
      text = `${letters.slice(0, kept - tail).join("")}…${letters.slice(-tail).join("")}`;
    }
    return { text, w: ruler.measureText(text).width + 4 };
  };
}
