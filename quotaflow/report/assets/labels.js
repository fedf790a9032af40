// Keeping markers and their labels clear of one another. Everything is in pixels.

const LABEL_HEIGHT = 18;
const EDGE = 12;

// Push markers apart until none covers another. Places that coincide fan out in a spiral.
function separate(nodes, width, height) {
  for (let round = 0, moved = true; moved && round < 40; round++) {
    moved = false;
    nodes.forEach((node, place) => {
      for (let earlier = 0; earlier < place; earlier++) {
        const other = nodes[earlier];
        const [dx, dy, room] = [node.x - other.x, node.y - other.y, node.r + other.r + 3];
        if (Math.abs(dx) >= room || Math.abs(dy) >= room) continue;
        const lack = room - Math.hypot(dx, dy);
        if (lack < 0.3) continue;
        const angle = dx || dy ? Math.atan2(dy, dx) : place * 2.4;
        for (const [one, push] of [[node, lack * 0.7], [other, -lack * 0.3]]) {
          one.x = Math.min(Math.max(one.x + push * Math.cos(angle), EDGE), width - EDGE);
          one.y = Math.min(Math.max(one.y + push * Math.sin(angle), EDGE), height - EDGE);
        }
        moved = true;
      }
    });
  }
}

function overlaps(a, b) {
  return a.x < b.x + b.w && b.x < a.x + a.w && a.y < b.y + b.h && b.y < a.y + a.h;
}

// Any direction will do for a label with a long line.
const COMPASS = Array.from({ length: 24 }, (_, turn) => (turn * Math.PI) / 12);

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
function labelPlacer(nodes, width, height) {
  const markers = nodes.map(({ x, y, r }) => ({ x: x - r, y: y - r, w: 2 * r, h: 2 * r }));
  const labels = [];
  const leaders = [];
  return (node, labelWidth) => {
    const own = markers[nodes.indexOf(node)];
    for (const box of spots(node, labelWidth)) {
      if (box.x < 2 || box.y < 2 || box.x + box.w > width - 2 || box.y + box.h > height - 2) continue;
      const inTheWay = (other) => other !== own && overlaps(box, other);
      if (labels.some(inTheWay) || markers.some(inTheWay) || leaders.some(inTheWay)) continue;
      const leader = box.tip ? leaderBoxes(node, box.tip) : [];
      if (leader.some((point) => labels.some((label) => overlaps(point, label)))) continue;
      labels.push(box);
      leaders.push(...leader);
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

// Vital names go first. One that the others have boxed in goes before them in the next try.
function arrange(names, newPlacer) {
  let order = names.filter((name) => name.vital);
  let best = { order, count: -1 };
  for (let attempt = 0; attempt < 6 && best.count < order.length; attempt++) {
    const boxes = placeInTurn(order, newPlacer());
    if (boxes.size > best.count) best = { order, count: boxes.size };
    order = [...order.filter((name) => !boxes.has(name)), ...boxes.keys()];
  }
  return placeInTurn([...best.order, ...names.filter((name) => !name.vital)], newPlacer());
}
