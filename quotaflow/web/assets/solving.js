// The figures of a solve or a study, while it runs.

function phaseInWords(phase, kept) {
  const words = {
    starting: "Starting the solver",
    searching: `Searching. Stop keeps ${kept}.`,
    stopping: `Stopping, with ${kept}`,
    reporting: "Writing the report",
  };
  return words[phase] ?? "";
}

async function followJob() {
  const panel = document.querySelector("[data-progress]");
  const { json: state } = panel && !document.body.matches(".stale") ? await askServer(panel.dataset.progress) : {};
  if (state?.phase) {
    const [status, words] = [panel.querySelector("[role=status]"), phaseInWords(state.phase, panel.dataset.kept)];
    if (status.textContent !== words) status.textContent = words;
    for (const figure of state.phase === "ended" ? [] : panel.querySelectorAll("[data-figure]")) {
      const value = Number(((state[figure.dataset.figure] ?? NaN) * Number(figure.dataset.times)).toFixed(6));
      figure.textContent = Number.isNaN(value) ? "–" : (value < 0 ? "−" : "") + amount(Math.abs(value));
    }
  }
  setTimeout(followJob, 250);
}

if (document.getElementById("job")) followJob();
