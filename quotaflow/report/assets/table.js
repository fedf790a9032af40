// The one table: search, filters, sorting, paging and print. Only a page of rows is in the document.

const MOST_PRINTED = 1000;
const PAGE_SIZES = [100, 500];
const SCALES = { million: 1e6, billion: 1e9, trillion: 1e12 };
const ENTITIES = { "&lt;": "<", "&gt;": ">", "&amp;": "&", "&#34;": '"', "&quot;": '"', "&#39;": "'", "&nbsp;": " " };
const collator = new Intl.Collator("en", { numeric: true });
// What the reader chose in each table. It outlives the table, which a live page replaces.
const tableStates = new Map();

// A column keeps each distinct cell once, as markup that the templates have escaped.
class Column {
  constructor({ start = "", end = "", values, codes = null }) {
    Object.assign(this, { start, end, values, codes });
  }

  code(row) {
    return this.codes ? this.codes[row] : row;
  }

  cell(row) {
    return this.start + this.values[this.code(row)] + this.end;
  }

  get texts() {
    return (this.shown ??= this.values.map((value) =>
      value.replace(/<[^>]*>/g, " ").replace(/&#?\w+;/g, (one) => ENTITIES[one] ?? one).replace(/\s+/g, " ").trim(),
    ));
  }

  // A cell is also found by its `data-words`.
  get searched() {
    const also = (code) => /<[^>]* data-words="([^"]*)"/.exec(this.values[code] + this.start)?.[1] ?? "";
    return (this.words ??= this.texts.map((text, code) => folded(`${text} ${also(code)}`)));
  }

  // Each distinct cell's place in rising order: figures by their size, and then words.
  get ranks() {
    if (this.places) return this.places;
    const figures = this.texts.map(figureIn);
    const isWord = (code) => Number.isNaN(figures[code]);
    const compare = (a, b) =>
      isWord(a) || isWord(b) ? isWord(a) - isWord(b) || collator.compare(this.texts[a], this.texts[b]) : (figures[a] > figures[b]) - (figures[a] < figures[b]);
    const order = [...figures.keys()].sort(compare);
    this.places = [];
    order.forEach((code, at) => (this.places[code] = at && !compare(order[at - 1], code) ? this.places[order[at - 1]] : at));
    return this.places;
  }
}

function figureIn(text) {
  if (["", "-", "–", "same"].includes(text)) return 0;
  if (["unlimited", "no quota"].includes(text)) return Infinity;
  const found = /^(?:.* → )?[<>+]?([−-]?\d[\d,]*(?:\.\d+)?)%?(?: ([a-zA-Z(]\S*).*)?$/.exec(text);
  return found ? Number(found[1].replace("−", "-").replaceAll(",", "")) * (SCALES[found[2]] ?? 1) : NaN;
}

function columnsOf(holder, table) {
  const packed = holder.querySelector(":scope > script");
  if (packed) return JSON.parse(packed.textContent).map((column) => new Column(column));
  const rows = [...table.tBodies[0].rows];
  return [...table.tHead.rows[0].cells].map((_, at) => new Column({ values: rows.map((row) => row.cells[at]?.outerHTML ?? "") }));
}

const LONGEST_IN_A_CARD = 22;

// On a narrow screen a row becomes a card, where each cell shows its heading.
function labelCells(table, headings) {
  if (!table.matches(".stack")) return;
  for (const row of table.tBodies[0].rows) {
    [...row.cells].forEach((cell, column) => {
      cell.dataset.label = headings[column];
      cell.classList.toggle("blank", !cell.firstElementChild && ["", "–"].includes(cell.textContent.trim()));
      cell.classList.toggle("long", cell.textContent.trim().length > LONGEST_IN_A_CARD);
      cell.classList.toggle("bare", !column && /^\d{1,3}$/.test(cell.textContent.trim()));
    });
  }
  table.classList.add("labelled");
}

function whole(count) {
  return count.toLocaleString("en");
}

class Table {
  constructor(holder, key) {
    this.holder = holder;
    this.table = holder.querySelector("table");
    this.heads = [...this.table.tHead.rows[0].cells];
    this.headings = this.heads.map((head) => head.textContent.trim());
    labelCells(this.table, this.headings);
    if ("plain" in holder.dataset) return;
    this.columns = columnsOf(holder, this.table);
    this.all = [...(this.columns[0].codes ?? this.columns[0].values).keys()];
    this.isPaged = this.all.length > this.table.tBodies[0].rows.length;
    const size = this.table.tBodies[0].rows.length;
    const first = { search: "", chosen: JSON.parse(holder.dataset.chosen ?? "{}"), sort: null, first: 0, size: 0 };
    this.state = tableStates.get(key) ?? tableStates.set(key, first).get(key);
    [this.leastSize, this.pinned, this.filters] = [size, null, []];
    this.sortable = this.all.length > 2 && !this.table.matches(".schedule");
    if (this.sortable) this.addSorting();
    if (this.isPaged || (this.all.length > 10 && this.table.matches(".stack")) || holder.dataset.filters) this.addControls();
    this.find();
  }

  get size() {
    return this.isPaged ? this.state.size || this.leastSize : this.all.length;
  }

  addSorting() {
    this.heads.forEach((head, column) => {
      if (!this.headings[column]) return;
      const first = head.matches(".n") ? -1 : 1;
      const onclick = () => {
        const [by, way] = this.state.sort ?? [];
        this.change({ sort: by !== column ? [column, first] : way === first ? [column, -first] : null });
      };
      head.replaceChildren(element("button", { type: "button", className: "sort", onclick }, ...head.childNodes));
    });
  }

  addControls() {
    const { state, holder } = this;
    const search = element("input", { type: "search", value: state.search, ariaLabel: "Search the table" });
    search.placeholder = `Search ${whole(this.all.length)} rows`;
    search.oninput = () => this.change({ search: search.value });
    search.onkeydown = (event) => void (event.key === "Enter" && event.preventDefault());
    const wanted = JSON.parse(holder.dataset.filters ?? "[]").filter((heading) => this.headings.includes(heading));
    this.filters = wanted.map((heading) => this.filterOn(heading));
    const shown = this.filters.filter((filter) => filter.length > 2);
    this.search = search;
    holder.prepend(element("div", { className: "controls" }, search, ...shown, ...(this.sortable ? [this.sortChoice()] : [])));

    const turn = (words, way) =>
      element("button", { type: "button", onclick: () => this.change({ first: Math.max(0, state.first + way * this.size) }, false) }, words);
    const sizes = [0, ...PAGE_SIZES.filter((size) => size > this.leastSize)];
    const perPage = element("select", { ariaLabel: "Rows on a page" }, ...sizes.map((size) => new Option(`${size || this.leastSize} rows`, size)));
    perPage.value = state.size;
    perPage.onchange = () => this.change({ size: Number(perPage.value) });
    [this.status, this.turns] = [element("span", { role: "status" }), [turn("Previous", -1), turn("Next", 1)]];
    holder.append(element("div", { className: "pager" }, this.status, ...(this.isPaged ? [perPage, ...this.turns] : [])));
  }

  filterOn(heading) {
    const texts = [...new Set(this.columns[this.headings.indexOf(heading)].texts)].filter(Boolean).sort(collator.compare);
    const select = element("select", { ariaLabel: heading }, new Option(`${heading}: all`, ""), ...texts.map((text) => new Option(/^\d+$/.test(text) ? `${heading} ${text}` : text, text)));
    select.value = this.state.chosen[heading] ?? "";
    if (select.selectedIndex < 0) select.value = this.state.chosen[heading] = "";
    select.onchange = () => this.change({ chosen: { ...this.state.chosen, [heading]: select.value } });
    return select;
  }

  // Cards have no headings to press.
  sortChoice() {
    const options = this.headings.flatMap((heading, column) =>
      heading ? [1, -1].map((way) => new Option(`${heading} ${way > 0 ? "↑" : "↓"}`, `[${column},${way}]`)) : [],
    );
    const select = element("select", { ariaLabel: "Sort by", className: "sort-choice" }, new Option("Sort by", "null"), ...options);
    select.onchange = () => this.change({ sort: JSON.parse(select.value) });
    return select;
  }

  change(choices, findAgain = true) {
    Object.assign(this.state, { first: 0 }, choices);
    if ("search" in choices || "chosen" in choices) this.pinned = null;
    if (findAgain) this.find();
    else this.show();
  }

  // Show these rows alone, in this order, with the row `marked` picked out. Null shows all again.
  pin(rows, words = "", marked = -1) {
    this.pinned = rows && { rows, words, marked };
    for (const control of [this.search, ...this.filters]) if (control) control.value = "";
    const first = rows && this.isPaged ? rows.indexOf(marked) - (rows.indexOf(marked) % this.size) : 0;
    Object.assign(this.state, { search: "", chosen: {}, sort: null, first });
    this.find();
  }

  find() {
    const { columns, state } = this;
    let rows = this.pinned?.rows ?? this.all;
    for (const [heading, text] of Object.entries(state.chosen)) {
      const column = columns[this.headings.indexOf(heading)];
      if (text && column) rows = rows.filter((row) => column.texts[column.code(row)] === text);
    }
    for (const test of wordTests(state.search)) {
      const hits = columns.map((column) => column.searched.map(test));
      rows = rows.filter((row) => columns.some((column, at) => hits[at][column.code(row)]));
    }
    const [by, way] = state.sort ?? [];
    if (columns[by]) {
      const [column, { ranks }] = [columns[by], columns[by]];
      rows = [...rows].sort((a, b) => way * (ranks[column.code(a)] - ranks[column.code(b)]));
    }
    this.heads.forEach((head, at) => (head.ariaSort = at !== by ? null : way > 0 ? "ascending" : "descending"));
    this.found = rows;
    if (state.first >= rows.length) state.first = 0;
    this.show();
  }

  show(first = this.state.first, size = this.size) {
    const rows = this.found.slice(first, first + size);
    const markup = (row) => `<tr${row === this.pinned?.marked ? ' class="marked"' : ""}>${this.columns.map((column) => column.cell(row)).join("")}</tr>`;
    this.table.tBodies[0].innerHTML = rows.map(markup).join("");
    labelCells(this.table, this.headings);
    this.onShown?.();
    if (!this.status) return;
    const filter = this.filterInWords();
    const span = rows.length ? `${whole(first + 1)}–${whole(first + rows.length)} of ${whole(this.found.length)}` : "No row";
    this.status.textContent = filter ? `${span} ${filter}, out of ${whole(this.all.length)}` : span;
    this.status.classList.toggle("idle", rows.length === this.all.length);
    this.turns[0].disabled = first === 0;
    this.turns[1].disabled = first + size >= this.found.length;
  }

  filterInWords() {
    const { search, chosen } = this.state;
    const parts = Object.entries(chosen).filter(([, text]) => text).map(([heading, text]) => `${heading.toLowerCase()} ${text}`);
    if (search.trim()) parts.unshift(`“${search.trim()}”`);
    return this.pinned?.words ?? (parts.length ? `with ${parts.join(" and ")}` : "");
  }

  // Paper gets all that the filter finds or, of very many rows, those from the page in view.
  print(isPrinting) {
    if (!this.columns) return;
    if (!isPrinting) return this.show();
    this.show(this.found.length > MOST_PRINTED ? this.state.first : 0, MOST_PRINTED);
  }
}

function mountTable(holder) {
  const part = holder.closest("[id]") ?? document.body;
  const place = [...part.querySelectorAll(".table")].indexOf(holder);
  holder.component ??= new Table(holder, `${part.id} ${place}`);
}
