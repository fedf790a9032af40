// Conveniences on a page that is complete without them: links, folded tables and period tabs.

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function readData(id) {
  const holder = document.getElementById(id);
  return holder && JSON.parse(holder.textContent);
}

// On a narrow screen a row becomes a card, where each cell shows its heading.
function labelCells(table) {
  const headings = [...table.tHead.rows[0].cells].map((cell) => cell.textContent.trim());
  for (const row of table.tBodies[0].rows) {
    [...row.cells].forEach((cell, column) => (cell.dataset.label = headings[column]));
  }
  table.classList.add("labelled");
}

function fold(table) {
  const rows = [...table.tBodies[0].rows];
  const extra = rows.slice(Number(table.dataset.fold));
  if (extra.length < 3) return;
  const button = element("button", { className: "more" });
  let folded = false;
  button.onclick = () => {
    folded = !folded;
    extra.forEach((row) => row.classList.toggle("folded", folded));
    button.textContent = folded ? `Show all ${rows.length} rows` : "Show fewer";
    if (folded && button.isConnected) button.scrollIntoView({ block: "nearest" });
  };
  button.onclick();
  table.parentElement.after(button);
}

function addTabs(panels) {
  const buttons = panels.map((panel) =>
    element("button", { onclick: () => show(panel) }, panel.dataset.period),
  );
  function show(chosen) {
    panels.forEach((panel, place) => {
      panel.hidden = panel !== chosen;
      buttons[place].setAttribute("aria-pressed", panel === chosen);
    });
  }
  panels[0].before(element("div", { className: "tabs" }, "Period", ...buttons));
  show(panels.find((panel) => "first" in panel.dataset));
}

for (const section of document.querySelectorAll("section[data-name]")) {
  document.querySelector("nav").append(element("a", { href: `#${section.id}` }, section.dataset.name));
}
document.querySelectorAll("table.stack").forEach(labelCells);
document.querySelectorAll("table[data-fold]").forEach(fold);
const periodPanels = [...document.querySelectorAll(".period")];
if (periodPanels.length > 1) addTabs(periodPanels);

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
