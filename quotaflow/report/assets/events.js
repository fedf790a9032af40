// The ledger's events. All are searched, but only one page of them is ever in the document.

const PAGE_SIZE = 15;
const EVENT_COLUMNS = ["event", "id", "time", "period", "site", "details", "tx"];
const ALERT_TAGS = { QuotaWarning: "tag warning", QuotaExceeded: "tag exceeded" };

function showEvents(panel, data) {
  const search = panel.querySelector("input");
  const filters = [...panel.querySelectorAll("select")];
  const [newer, older] = panel.querySelectorAll("button");
  const table = panel.querySelector("table");
  const all = data.id.map((_, row) => row);
  let [found, page, texts] = [[], 0, null];

  function cell(column, row) {
    const stored = data[column];
    return String((stored.codes ? stored.values[stored.codes[row]] : stored[row]) ?? "");
  }

  function tableRow(row) {
    const cells = EVENT_COLUMNS.map((name) => cell(name, row));
    const [event, id, time, period, site, details, tx] = cells;
    return element(
      "tr",
      {},
      element("th", { scope: "row" }, element("span", { className: ALERT_TAGS[event] ?? "" }, event)),
      element("td", {}, id),
      element("td", { className: "time" }, time.replace("T", " ").replace("Z", "")),
      ...[period, site].map((text) => element("td", {}, text)),
      element("td", { className: "details" }, details),
      element("td", {}, element("code", { className: "tx", title: tx }, tx)),
    );
  }

  function turnTo(wanted) {
    page = wanted;
    const first = page * PAGE_SIZE;
    const rows = found.slice(first, first + PAGE_SIZE);
    table.tBodies[0].replaceChildren(...rows.map(tableRow));
    labelCells(table);
    const [from, to, total] = [first + 1, first + rows.length, found.length].map((figure) =>
      figure.toLocaleString("en"),
    );
    panel.querySelector("[role=status]").textContent = rows.length
      ? `${from}–${to} of ${total}`
      : "No event matches.";
    newer.disabled = page === 0;
    older.disabled = first + PAGE_SIZE >= found.length;
  }

  // Digits turn up in every hash, so a hash is matched only from its "0x".
  function matcher(word) {
    if (/^\d+:\d+$/.test(word)) {
      const cause = new RegExp(`\\b${word}\\b`);
      return (row) => cause.test(texts[row]);
    }
    // A date is matched only if it looks like one, since any year or minute would find them all.
    if (/^\d{4}-\d\d/.test(word)) {
      return (row) => cell("time", row).startsWith(word) || texts[row].includes(word);
    }
    const isHash = word.startsWith("0x");
    return (row) => texts[row].includes(word) || (isHash && cell("tx", row).startsWith(word));
  }

  function find() {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const worded = EVENT_COLUMNS.filter((name) => name !== "time" && name !== "tx");
    if (words.length) {
      texts ??= all.map((row) => worded.map((name) => cell(name, row)).join(" ").toLowerCase());
    }
    const tests = words.map(matcher);
    for (const { value, dataset } of filters) {
      if (value) tests.push((row) => cell(dataset.column, row) === value);
    }
    found = all.filter((row) => tests.every((test) => test(row))).reverse();
    turnTo(0);
  }

  for (const filter of filters) {
    const values = data[filter.dataset.column].values.filter((value) => value !== null);
    values.sort((a, b) => (a < b ? -1 : 1));
    for (const value of values) {
      filter.add(new Option(typeof value === "number" ? `Period ${value}` : value, value));
    }
    filter.onchange = find;
  }
  search.oninput = find;
  newer.onclick = () => turnTo(page - 1);
  older.onclick = () => turnTo(page + 1);
  panel.hidden = false;
  find();
}

const eventData = readData("event-data");
if (eventData) showEvents(document.getElementById("events"), eventData);
