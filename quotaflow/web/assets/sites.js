// Forcing sites open or closed on the map. The list of sites holds the state, and the map shows it.

const NEXT_STATUS = { candidate: "open", open: "closed", closed: "candidate" };
const STATUS_WORDS = { candidate: "left to the solver", open: "forced open", closed: "forced closed" };

function forceOnMap(form) {
  const lists = [...form.querySelectorAll("select[name^='statuses:']")];
  const choices = new Map(lists.map((list) => [list.name.slice("statuses:".length), list]));
  const frame = form.querySelector(".drawing");

  function show() {
    frame.firstElementChild.setAttribute("role", "group");
    for (const shape of frame.querySelectorAll("[data-site]")) {
      const status = choices.get(shape.dataset.site).value;
      shape.dataset.status = status;
      if (!shape.matches(".marker")) continue;
      const label = `${shape.dataset.site}: ${STATUS_WORDS[status]}`;
      Object.assign(shape, { role: "button", ariaLabel: label });
      // With many sites the list is the quicker way by keyboard.
      if (lists.length <= 60) shape.tabIndex = 0;
    }
    const changed = [...choices].filter(([, list]) => isChanged(list));
    const words = changed.map(([site, list]) => `${site} ${STATUS_WORDS[list.value]}.`);
    form.querySelector(".forced").textContent = words.join(" ");
  }

  function press(event) {
    const list = choices.get(event.target.dataset.site);
    if (!list || (event.key && !["Enter", " "].includes(event.key))) return;
    event.preventDefault();
    list.value = NEXT_STATUS[list.value];
    show();
  }

  frame.addEventListener("click", press);
  frame.addEventListener("keydown", press);
  form.addEventListener("change", show);
  new MutationObserver(show).observe(frame, { childList: true });
  show();
}

document.querySelectorAll("form.changes").forEach(forceOnMap);
