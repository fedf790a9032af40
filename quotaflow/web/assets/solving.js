// The cost, bound and gap of a solve, while it runs.

const PHASES = {
  starting: "Starting the solver",
  searching: "Searching. Stop keeps the best plan so far.",
  stopping: "Stopping, with the best plan so far",
  reporting: "Writing the report",
};

async function followSolve(form) {
  const status = form.querySelector("[role=status]");
  const state = await fetch(form.dataset.progress).then((response) => response.json()).catch(() => null);
  if (state?.phase === "ended") return location.reload();
  const words = state ? PHASES[state.phase] : NO_ANSWER;
  if (status.textContent !== words) status.textContent = words;
  if (state) {
    const shown = { ...state, gap: state.gap === null ? null : 100 * state.gap };
    for (const figure of form.querySelectorAll("[data-figure]")) {
      const value = shown[figure.dataset.figure];
      figure.textContent = value === null ? "–" : (value < 0 ? "−" : "") + amount(Math.abs(value));
    }
    form.querySelector("button").textContent = state.phase === "stopping" ? "Give up now" : "Stop";
  }
  setTimeout(followSolve, state ? 250 : 3000, form);
}

document.querySelectorAll("form[data-progress]").forEach(followSolve);
