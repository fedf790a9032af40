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

// A touch screen shows no tooltips, so a tap puts one into a caption.
function showTitlesOnTap(drawing, caption) {
  drawing.onclick = ({ target }) => {
    const title = target.querySelector(":scope > title");
    if (title) caption.textContent = title.textContent;
  };
}
