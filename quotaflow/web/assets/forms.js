// Forms. Their fields are their only state: what is sent is read from them, and the browser keeps a
// copy of each change, so that it outlives the page. The server answers with the page to show next,
// or with problems.

const NO_ANSWER = "The server does not answer. Is `quotaflow serve` still running?";
const NEW_ADDRESS = "The server was started again. Open the new address that it printed, where your variants are.";

// Resolves to the response with its text or its JSON, or to why there is none.
async function askServer(address, options) {
  const response = await fetch(address, options).catch(() => null);
  const text = await response?.text().catch(() => null);
  if (typeof text !== "string") return { trouble: NO_ANSWER };
  if (response.status === 403) return { trouble: NEW_ADDRESS };
  if (response.headers.get("content-type") === "application/json") return { response, json: JSON.parse(text) };
  return response.ok ? { response, text } : { trouble: "The server failed. Its terminal says why." };
}

function showProblems(form, problems) {
  const list = form.querySelector(".problems");
  list.replaceChildren(...problems.map((text) => element("li", {}, text)));
  list.hidden = !problems.length;
  if (problems.length) list.focus();
}

// The form takes no input until the answer comes or, if that leads elsewhere, until the page is left.
async function send(form, address, body) {
  if (form.inert) return;
  form.inert = true;
  const { trouble, json } = await askServer(address, { method: "POST", body });
  const answer = json ?? { problems: [trouble] };
  if (answer.next) form.dispatchEvent(new Event("accepted"));
  if (answer.next && answer.next !== location.pathname) return location.assign(answer.next);
  if (!answer.problems) await refresh();
  form.inert = false;
  showProblems(form, answer.problems ?? []);
}

function givenValue(field) {
  if (!field.options) return field.defaultValue;
  return ([...field.options].find((option) => option.defaultSelected) ?? field.options[0]).value;
}

function isSameText(a, b) {
  return a.trim() === b.trim() || (a.trim() !== "" && b.trim() !== "" && Number(a) === Number(b));
}

function isChanged(field) {
  return !isSameText(field.value, givenValue(field));
}

// A field that is hidden, because it would have no effect, is not sent.
function shownFields(form) {
  return [...form.querySelectorAll("[name]")].filter((field) => !field.closest("[hidden]"));
}

// A field named "group:key" goes into that group, and only if it was changed.
function valuesOf(form) {
  const values = {};
  for (const field of shownFields(form)) {
    const [, group, key] = field.name.match(/^(\w+):(.*)$/s) ?? [];
    if (!group) values[field.name] = field.value;
    else if (isChanged(field)) (values[group] ??= Object.create(null))[key] = field.value;
  }
  return values;
}

// A browser may forbid storage, or have none left. The form then works as it stands.
function withDrafts(field, use) {
  const keeper = field.name && field.closest("[data-keep]");
  try {
    return keeper ? use(localStorage, `quotaflow ${keeper.dataset.keep} ${field.name}`) : null;
  } catch {
    return null;
  }
}

function keepDraft(field) {
  withDrafts(field, (drafts, key) => (isChanged(field) ? drafts.setItem(key, field.value) : drafts.removeItem(key)));
}

function setField(field, value) {
  field.value = value;
  keepDraft(field);
}

function restoreDrafts() {
  for (const field of document.querySelectorAll("[data-keep] [name]")) {
    const draft = withDrafts(field, (drafts, key) => drafts.getItem(key));
    field.value = draft ?? givenValue(field);
    if (draft !== null) field.closest("details.question")?.setAttribute("open", "");
  }
  document.querySelectorAll("form").forEach((form) => (form.inert = false));
}

restoreDrafts();
addEventListener("pageshow", ({ persisted }) => persisted && restoreDrafts());
for (const type of ["input", "change"]) document.addEventListener(type, ({ target }) => keepDraft(target));

// The second click of a double click may land on a button that the first one brought there.
document.addEventListener("click", (event) => {
  if (event.detail > 1 && event.target.closest("form[data-post] button")?.type === "submit") event.preventDefault();
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (!form.dataset.post) return;
  event.preventDefault();
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
  send(form, form.dataset.post, JSON.stringify(valuesOf(form)));
});

for (const form of document.querySelectorAll("form[data-upload]")) {
  const chooser = form.querySelector("input");
  const upload = async (file) => {
    if (!file) return;
    const most = Number(form.dataset.mostBytes);
    if (file.size > most) showProblems(form, [`${file.name} is larger than ${most / 1e6} MB.`]);
    else await send(form, `${form.dataset.upload}?name=${encodeURIComponent(file.name)}`, file);
    chooser.value = ""; // The same file can then be chosen again, once it is mended.
  };
  chooser.onchange = () => upload(chooser.files[0]);
  document.ondragover = (event) => event.preventDefault();
  document.ondrop = (event) => {
    event.preventDefault();
    upload(event.dataTransfer.files[0]);
  };
}
