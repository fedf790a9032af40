// Bring the tables and drawings under `root` to life. A page that adds more calls this on them.
function enhance(root) {
  root.querySelectorAll("table.stack").forEach(labelCells);
  root.querySelectorAll("table[data-fold]").forEach(fold);
  root.querySelectorAll("figure.network").forEach(mountMap);
  for (const figure of root.querySelectorAll("figure.over-periods")) {
    showTitlesOnTap(figure.querySelector(".chart"), figure.querySelector("figcaption"));
  }
  const periodPanels = [...root.querySelectorAll(".period")];
  if (periodPanels.length > 1) addTabs(periodPanels);
}

for (const section of document.querySelectorAll("section[data-name]")) {
  document.querySelector("nav[aria-label=Sections]")?.append(element("a", { href: `#${section.id}` }, section.dataset.name));
}
enhance(document);
