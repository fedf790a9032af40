// The chain of causes. The address "#event-83:5" shows that event, all that led to it and all it led to.

function traceCauses(panel) {
  const table = panel.querySelector(".table").component;
  const [ids, causes] = ["Id", "Caused by"].map((heading) => table.columns[table.headings.indexOf(heading)]);
  const showAll = panel.querySelector("a[href='#events']");
  let links = null;

  function readLinks() {
    const rowOf = new Map(table.all.map((row) => [ids.texts[ids.code(row)], row]));
    const [back, forth] = [new Map(), new Map()];
    for (const row of table.all) {
      const text = causes.texts[causes.code(row)];
      if (!text) continue;
      back.set(row, text.split(" ").map((id) => rowOf.get(id)));
      for (const cause of back.get(row)) (forth.get(cause) ?? forth.set(cause, []).get(cause)).push(row);
    }
    return { rowOf, back, forth };
  }

  function reached(start, steps) {
    const found = new Set(steps.get(start));
    for (const row of found) steps.get(row)?.forEach((next) => found.add(next));
    return [...found];
  }

  function follow() {
    const id = /^#event-(\d+:\d+)$/.exec(decodeURIComponent(location.hash))?.[1];
    const row = id ? (links ??= readLinks()).rowOf.get(id) : undefined;
    showAll.hidden = row === undefined;
    if (row === undefined) return table.pinned && table.pin(null);
    const [before, after] = [reached(row, links.back), reached(row, links.forth)];
    const words = `in the chain of ${id}: ${whole(before.length)} led to it, and it led to ${whole(after.length)}`;
    table.pin([...before, row, ...after].sort((a, b) => a - b), words, row);
    panel.scrollIntoView();
  }

  table.onShown = () => {
    for (const cell of panel.querySelectorAll("td.ids")) {
      const own = cell.textContent.split(" ").filter(Boolean);
      cell.replaceChildren(...own.flatMap((id) => [element("a", { href: `#event-${id}` }, id), " "]).slice(0, -1));
    }
  };
  addEventListener("hashchange", follow);
  // The same link again, after a search has taken the table elsewhere.
  addEventListener("click", ({ target }) => target.closest("a")?.hash === location.hash && follow());
  table.show();
  follow();
}
