// A variant's form. The map, the list of changes and the button all show what its fields hold.

const NEXT_STATUS = { candidate: "open", open: "closed", closed: "candidate" };
const STATUS_WORDS = { candidate: "left to the solver", open: "forced open", closed: "forced closed" };
const MOST_TAB_STOPS = 60;

function changeInWords(field) {
  const [, group, key] = field.name.match(/^(\w+):(.*)$/s);
  if (group === "statuses") return `${key} ${STATUS_WORDS[field.value]}.`;
  const label = field.labels[0].firstElementChild.firstChild.data.trim();
  const typed = field.value.trim() || "none";
  return group === "factors" ? `${label} × ${typed}.` : `${label}: ${typed}, not ${givenValue(field) || "none"}.`;
}

// The button's words, whether it can be pressed, and what to say beneath it.
function nextStep(hasChanges, { state, gap }, wantedGap) {
  if (hasChanges) return ["Solve as a new variant", true, ""];
  if (state === "solving") return ["Solve", false, "Change something to solve another variant meanwhile."];
  if (state === "impossible") return ["Solve", false, "Change something to make a variant that can have a plan."];
  if (state !== "solved") return [state === "failed" ? "Solve again" : "Solve", true, ""];
  if (Number(gap) === 0) return ["Solve again", false, "No plan is better. Change something to make a new variant."];
  if (Number(gap) <= wantedGap) return ["Solve again", false, "It is proven that closely. Ask for a smaller gap, or change something."];
  return ["Solve again", true, "It goes on from this plan, and keeps it unless it finds a better one."];
}

function mountChanges(form) {
  const part = (selector) => form.querySelector(selector);
  const fields = new Map([...form.querySelectorAll("[name]")].map((field) => [field.name, field]));
  const { post: solveAddress, derive: deriveAddress } = form.dataset;
  const sites = [...fields.keys()].filter((name) => name.startsWith("statuses:")).length;

  function markSites() {
    part(".drawing svg")?.setAttribute("role", "group");
    for (const shape of form.querySelectorAll("[data-site]")) {
      const status = fields.get(`statuses:${shape.dataset.site}`).value;
      shape.dataset.status = status;
      if (!shape.matches(".marker")) continue;
      shape.setAttribute("role", "button");
      shape.setAttribute("aria-label", `${shape.dataset.site}: ${STATUS_WORDS[status]}`);
      // With many sites the list is the quicker way by keyboard.
      if (sites <= MOST_TAB_STOPS) shape.tabIndex = 0;
    }
  }

  function show() {
    for (const holder of form.querySelectorAll("[data-idle-when]")) {
      const conditions = Object.entries(JSON.parse(holder.dataset.idleWhen));
      holder.hidden = conditions.every(([key, value]) => isSameText(fields.get(`settings:${key}`).value, value));
    }
    const changes = shownFields(form).filter((field) => field.name.includes(":") && isChanged(field));
    const words = changes.map(changeInWords);
    if (part(".forced").textContent !== words.join("")) {
      part(".forced").replaceChildren(...words.map((text) => element("li", {}, text)));
    }
    part(".unsent").textContent = `Marked or typed, but not solved, so in none of these figures: ${words.join(" ")}`;
    part(".pending").hidden = part(".discard").hidden = part(".unsent").hidden = !changes.length;
    form.dataset.post = changes.length ? deriveAddress : solveAddress;
    const standing = document.getElementById("standing").dataset;
    const [label, isEnabled, hint] = nextStep(changes.length, standing, parseFloat(fields.get("gap_percent").value.replace(",", ".")) / 100);
    if (part(".primary").textContent !== label) part(".primary").textContent = label;
    [part(".primary").disabled, part(".hint").textContent] = [!isEnabled, hint];
    markSites();
  }

  // The gap and the time limit stay, for the next solve.
  function discard() {
    for (const field of fields.values()) if (field.closest("[data-keep]") === form) setField(field, givenValue(field));
    showProblems(form, []);
    show();
  }

  function press(event) {
    // The map's own search field is within the form, and must not send it.
    if (event.key === "Enter" && event.target.matches("input")) event.preventDefault();
    const list = fields.get(`statuses:${event.target.dataset?.site}`);
    if (!list || (event.key && !["Enter", " "].includes(event.key))) return;
    event.preventDefault();
    setField(list, NEXT_STATUS[list.value]);
    show();
  }

  for (const type of ["click", "keydown"]) part(".forcing").addEventListener(type, press);
  for (const type of ["input", "change"]) form.addEventListener(type, show);
  for (const type of ["pageshow", "refreshed"]) addEventListener(type, show);
  form.addEventListener("accepted", () => form.dataset.post === deriveAddress && discard());
  part(".discard").onclick = discard;
  new MutationObserver(markSites).observe(part(".forcing"), { childList: true, subtree: true });
  show();
}

document.querySelectorAll("form.changes").forEach(mountChanges);
