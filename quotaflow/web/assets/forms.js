// Sending forms and workbooks. The server answers with the page to show next, or with problems.

const NO_ANSWER = "The server does not answer. Is `quotaflow serve` still running?";

function showProblems(form, problems) {
  const list = form.querySelector(".problems");
  list.replaceChildren(...problems.map((text) => element("li", {}, text)));
  list.hidden = !problems.length;
  if (problems.length) list.focus();
}

async function send(form, address, body) {
  if (form.ariaBusy) return;
  form.ariaBusy = "true";
  const answer = await fetch(address, { method: "POST", body })
    .then((response) => response.json())
    .catch(() => ({ problems: [NO_ANSWER] }));
  form.ariaBusy = null;
  showProblems(form, answer.problems ?? []);
  if (answer.next) location.assign(answer.next);
}

function isChanged(field) {
  return field.options ? !field.selectedOptions[0].defaultSelected : field.value !== field.defaultValue;
}

// A field named "group:key" goes into that group, and only if it was changed.
function valuesOf(form) {
  const values = {};
  for (const field of form.querySelectorAll("[name]")) {
    const [, group, key] = field.name.match(/^(\w+):(.*)$/s) ?? [];
    if (!group && field.value) values[field.name] = field.value;
    if (group && isChanged(field)) (values[group] ??= Object.create(null))[key] = field.value;
  }
  return values;
}

for (const form of document.querySelectorAll("form[data-post]")) {
  form.onsubmit = (event) => {
    event.preventDefault();
    if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
    send(form, form.dataset.post, JSON.stringify(valuesOf(form)));
  };
}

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
