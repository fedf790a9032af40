// Bring the tables and drawings under `root` to life. A page that adds more calls this on them.
function enhance(root) {
  root.querySelectorAll(".table").forEach(mountTable);
  root.querySelectorAll("#events[data-causes]").forEach(traceCauses);
  root.querySelectorAll("figure.network").forEach(mountMap);
  root.querySelectorAll("#branch-choice").forEach(mountBranches);
  for (const figure of root.querySelectorAll("figure.over-periods, figure.sankey")) {
    showTitlesOnTap(figure.querySelector(".chart, svg"), figure.querySelector("figcaption"));
  }
  const periodPanels = [...root.querySelectorAll(".period")];
  if (periodPanels.length > 1) addTabs(periodPanels);
}

for (const section of document.querySelectorAll("section[data-name]")) {
  document.querySelector("nav[aria-label=Sections]")?.append(element("a", { href: `#${section.id}` }, section.dataset.name));
}
// Paper cannot be unfolded or paged, so it gets what is folded away.
let unfolded = [];
function layOutFor(isPrinting) {
  if (isPrinting) unfolded.push(...document.querySelectorAll("details:not([open])"));
  unfolded.forEach((details) => (details.open = isPrinting));
  if (!isPrinting) unfolded = [];
  document.querySelectorAll(".table, figure.network").forEach((part) => part.component?.print(isPrinting));
}
addEventListener("beforeprint", () => layOutFor(true));
addEventListener("afterprint", () => layOutFor(false));
addEventListener("resize", () => {
  if (!matchMedia("print").matches) document.querySelectorAll("figure.network").forEach((map) => map.component?.fit());
});
enhance(document);
