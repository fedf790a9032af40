// Picking a branch of a policy, for the map and for every part that has a version for each.

function mountBranches(choice) {
  const select = choice.querySelector("select");
  function pick(number) {
    select.selectedIndex = number;
    for (const part of document.querySelectorAll("[data-branch]")) part.hidden = Number(part.dataset.branch) !== number;
    for (const fork of document.querySelectorAll("[data-pick]")) fork.ariaPressed = Number(fork.dataset.pick) === number;
    document.querySelectorAll("figure.network").forEach((map) => map.component.showBranch(number, select.value));
  }
  select.onchange = () => pick(select.selectedIndex);
  for (const fork of document.querySelectorAll("[data-pick]")) fork.onclick = () => pick(Number(fork.dataset.pick));
  pick(select.selectedIndex);
}
