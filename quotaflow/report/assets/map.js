// A map's controls, and what it shows for the period and the product that are chosen.

const PRINT_WIDTH = 700;
const STEP_MS = 1100;
const DONE = { build: "built", convert: "converted", close: "closed" };

function describePlaces(nodes, period, flows, unit, unsolved) {
  const [running, changes] = [new Set(period.running), new Map(period.changes)];
  const moved = nodes.map(() => 0);
  for (const { source, target, quantity } of flows) {
    moved[source] += quantity;
    if (nodes[target].role === "customer") moved[target] += quantity;
  }
  nodes.forEach((node, place) => {
    const isOff = node.role !== "customer" && !running.has(place);
    const state = isOff
      ? `${node.role}, not ${node.kind === "idle" ? "built" : "running"}`
      : `${node.role === "customer" ? "receives" : "ships"} ${amount(moved[place])} ${unit}`;
    const change = changes.has(place) ? `; ${DONE[changes.get(place)]}${period.name && ` in ${period.name}`}` : "";
    for (const shape of node.shapes) {
      shape.classList.toggle("off", isOff);
      shape.classList.toggle("changed", changes.has(place));
      shape.querySelector("title").textContent = `${node.name}: ${unsolved ? node.role : state}${change}`;
    }
  });
}

function periodControls(view, choose) {
  const last = view.periods.length - 1;
  const slider = element("input", { type: "range", min: 0, max: last, value: 0, ariaLabel: "Period on the map" });
  const [name, play] = [element("output", {}, view.periods[0].name), element("button", { type: "button" }, "Play")];
  let timer = 0;
  const show = (position) => {
    slider.value = position;
    name.value = slider.ariaValueText = view.periods[position].name;
    choose(position);
  };
  const stop = () => {
    clearInterval(timer);
    [timer, play.textContent] = [0, "Play"];
  };
  slider.oninput = () => {
    stop();
    show(slider.valueAsNumber);
  };
  play.onclick = () => {
    if (timer) return stop();
    const step = () => {
      show((slider.valueAsNumber + 1) % view.periods.length);
      if (slider.valueAsNumber === last) stop();
    };
    [timer, play.textContent] = [setInterval(step, STEP_MS), "Pause"];
    step();
  };
  return [play, slider, name];
}

function productControl(view, choose) {
  const names = ["All products", ...view.products.map((product) => product.name)];
  const select = element("select", { ariaLabel: "Product on the map" }, ...names.map((name) => new Option(name)));
  select.onchange = () => choose(select.selectedIndex - 1);
  return select;
}

function mountMap(figure) {
  const view = JSON.parse(figure.querySelector("script").textContent);
  const [frame, note, scale] = [".drawing", ".map-note", ".scale"].map((part) => figure.querySelector(part));
  const chosen = { period: 0, product: -1 };
  let [drawn, drawnWidth] = [null, 0];

  function show(choice = {}) {
    const { period, product } = Object.assign(chosen, choice);
    if (!drawn) return;
    const byPeriod = view.periods.map((each) => flowsOf(view, each, product));
    // One scale for all periods, so that growth shows.
    const largest = Math.max(...byPeriod.map((flows) => flows[0]?.quantity ?? 0));
    const unit = product < 0 && view.products.some(({ size }) => size !== 1) ? "standard units" : "units";
    drawFlows(drawn.flowLayer, view, drawn.nodes, byPeriod[period], largest);
    describePlaces(drawn.nodes, view.periods[period], byPeriod[period], unit, view.unsolved);
    const when = view.periods.length > 1 ? ` in ${view.periods[period].name}` : "";
    const widest = byPeriod[period][0];
    if (scale) scale.textContent = widest ? `${when}; the widest is ${amount(widest.quantity)} ${unit}` : `${when}: none`;
    note.textContent = drawn.unnamed
      ? `${drawn.unnamed} ${drawn.unnamed > 1 ? "names have" : "name has"} no room: tap or point at a marker to see its name.`
      : "";
  }

  function redraw(width) {
    if (!width || width === drawnWidth) return;
    drawn = drawPlaces(frame, view, (drawnWidth = width));
    show();
  }

  const controls = view.periods.length > 1 ? periodControls(view, (period) => show({ period })) : [];
  if (view.products.length > 1) controls.push(productControl(view, (product) => show({ product })));
  if (controls.length) frame.before(element("div", { className: "controls" }, ...controls));
  redraw(frame.clientWidth);
  showTitlesOnTap(frame, note);
  addEventListener("resize", () => matchMedia("print").matches || redraw(frame.clientWidth));
  addEventListener("beforeprint", () => redraw(PRINT_WIDTH));
  addEventListener("afterprint", () => redraw(frame.clientWidth));
}
