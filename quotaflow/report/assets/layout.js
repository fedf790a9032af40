// Conveniences on a page that is complete without them: links, tabs and captions.

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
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
