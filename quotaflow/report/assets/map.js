// A map's controls, and what it shows for the period, the product, the search and the place chosen.

const PRINT_WIDTH = 700;
const STEP_MS = 1100;
const MOST_ZOOM = 5000;
const MOST_LISTED = 12;
const REACH_PX = 14;
const DONE = { build: "built", convert: "converted", close: "closed", renew: "renewed" };
// What the reader chose on each map. It outlives the map, which a live page replaces.
const mapStates = new Map();

// What each place does in a period, in words.
function placeStates(view, period, flows, unit) {
  const [running, changes] = [new Set(period.running), new Map(period.changes)];
  const moved = view.nodes.map(() => 0);
  for (const { source, target, quantity } of flows) {
    moved[source] += quantity;
    if (view.nodes[target].role === "customer") moved[target] += quantity;
  }
  return view.nodes.map((node, place) => {
    const isOff = node.role !== "customer" && !running.has(place);
    const state = isOff
      ? `${node.role}, not ${node.kind === "idle" ? "built" : "running"}`
      : `${node.role === "customer" ? "receives" : "ships"} ${amount(moved[place])} ${unit}`;
    const change = changes.has(place) ? `; ${DONE[changes.get(place)]}${period.name && ` in ${period.name}`}${period.varies.includes(place) ? " on some branches" : ""}` : "";
    return { isOff, isChanged: changes.has(place), words: `${node.name}: ${view.unsolved ? node.role : state}${change}` };
  });
}

function periodControls(periods, at, choose) {
  const last = periods.length - 1;
  const slider = element("input", { type: "range", min: 0, max: last, value: at, ariaLabel: "Period on the map" });
  const [name, play] = [element("output", {}, periods[at].name), element("button", { type: "button" }, "Play")];
  let timer = 0;
  const show = (position) => {
    slider.value = position;
    name.value = slider.ariaValueText = periods[position].name;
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
      show((slider.valueAsNumber + 1) % periods.length);
      if (slider.valueAsNumber === last) stop();
    };
    [timer, play.textContent] = [setInterval(step, STEP_MS), "Pause"];
    step();
  };
  return [play, slider, name];
}

function productControl(view, at, choose) {
  const names = ["All products", ...view.products.map((product) => product.name)];
  const select = element("select", { ariaLabel: "Product on the map" }, ...names.map((name) => new Option(name)));
  select.selectedIndex = at + 1;
  select.onchange = () => choose(select.selectedIndex - 1);
  return select;
}

class NetworkMap {
  constructor(figure, key) {
    const view = (this.view = JSON.parse(figure.querySelector("script").textContent));
    [this.frame, this.note, this.scale, this.panel] = [".drawing", ".map-note", ".scale", ".found"].map((part) => figure.querySelector(part));
    this.periods = view.periods;
    this.whole = wholeOf(view);
    this.names = view.nodes.map((node) => folded(node.name));
    if (view.geographic) view.sides = quietSides(view.nodes, view.periods.flatMap((period) => flowsOf(view, period)));
    const first = { period: 0, product: -1, search: "", picked: -1, camera: this.whole };
    key += ` ${view.nodes.length} ${view.periods.length} ${view.products.length} ${this.whole.x}`;
    this.state = mapStates.get(key) ?? mapStates.set(key, first).get(key);
    this.addControls();
    this.addZoom();
    this.fit();
  }

  addControls() {
    const { view, state } = this;
    const controls = view.periods.length > 1 ? periodControls(view.periods, state.period, (period) => this.show({ period })) : [];
    if (view.products.length > 1) controls.push(productControl(view, state.product, (product) => this.show({ product })));
    const search = (this.search = element("input", { type: "search", value: state.search, placeholder: "Find a place", ariaLabel: "Find a place on the map" }));
    search.oninput = () => {
      state.search = search.value;
      const found = this.matches();
      if (found.length === 1) this.pick(found[0], true);
      else this.redraw({ picked: -1, camera: this.whole });
    };
    search.onkeydown = (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      this.matches().slice(0, 1).forEach((place) => this.pick(place, true));
    };
    this.frame.parentElement.before(element("div", { className: "controls" }, ...controls, search));
  }

  addZoom() {
    const { frame, state } = this;
    const about = (k, { x, y }) => this.move({ k, x: x * (1 - k), y: y * (1 - k) });
    // The buttons zoom on the place that is picked, if it is in view.
    const focus = () => {
      const node = this.drawn.nodes[state.picked];
      return node?.shapes.length ? node : { x: this.drawn.width / 2, y: this.drawn.height / 2 };
    };
    const button = (text, ariaLabel, onclick) => element("button", { type: "button", ariaLabel, title: ariaLabel, onclick }, text);
    const buttons = [
      button("+", "Zoom in", () => about(2, focus())),
      button("−", "Zoom out", () => about(0.5, focus())),
      button("⌂", "Show the whole network", () => this.redraw({ camera: this.whole, picked: -1, search: (this.search.value = "") })),
    ];
    frame.after(element("div", { className: this.view.geographic ? "zoom" : "zoom aside" }, ...buttons));
    const pointAt = followGestures(frame, {
      canPan: () => state.camera.zoom > 1,
      preview: ({ k, x, y }) => this.drawn.world.setAttribute("transform", this.view.geographic ? `matrix(${k} 0 0 ${k} ${x} ${y})` : `matrix(1 0 0 ${k} 0 ${y})`),
      commit: (gesture) => this.move(gesture),
    });
    frame.ondblclick = (event) => void (event.target.dataset.place ?? about(2, pointAt(event)));
    frame.onclick = (event) => {
      const [place = this.near(pointAt(event))[0] ?? -1, title] = [event.target.dataset.place, event.target.querySelector(":scope > title")];
      this.show({ picked: Number(place) });
      if (place < 0 && title) this.note.textContent = title.textContent;
    };
  }

  // The places that hold every word of the search. One of exactly that name comes first.
  matches() {
    const [tests, wanted] = [wordTests(this.state.search), folded(this.state.search.trim())];
    const found = tests.length ? [...this.names.keys()].filter((place) => tests.every((test) => test(this.names[place]))) : [];
    return found.sort((a, b) => (this.names[b] === wanted) - (this.names[a] === wanted));
  }

  // The places within a finger's reach of a point, nearest first.
  near({ x, y }) {
    const distance = (node) => Math.hypot(node.x - x, node.y - y);
    return this.drawn.nodes.filter((node) => distance(node) < REACH_PX).sort((a, b) => distance(a) - distance(b)).map((node) => node.place);
  }

  // With `closeUp`, zoom until the place stands clear of its neighbours.
  pick(picked, closeUp) {
    const { nodes, across, down } = this.drawn;
    const [node, { camera }, { x, y }] = [nodes[picked], this.state, this.view.nodes[picked]];
    const gaps = this.view.nodes.map((other) => Math.hypot((other.x - x) * across, (other.y - y) * down) / camera.zoom);
    const nearest = gaps.reduce((least, gap) => (gap > 0.02 ? Math.min(least, gap) : least), Infinity);
    const zoom = closeUp ? Math.max(1, (this.view.geographic ? 44 : 18) / nearest) : camera.zoom;
    this.redraw({ picked, camera: closeUp || !node.shapes.length ? this.within({ zoom, x, y }) : camera });
  }

  move({ k, x, y }) {
    const { width, height, left, top, across, down } = this.drawn;
    const camera = { zoom: this.state.camera.zoom * k, x: ((width / 2 - x) / k - left) / across, y: ((height / 2 - y) / k - top) / down };
    this.redraw({ camera: camera.zoom > MOST_ZOOM ? this.state.camera : this.within(camera) });
  }

  // Keep the frame's middle among the places, so that they cannot be lost.
  within({ zoom, x, y }) {
    if (zoom <= 1.001) return this.whole;
    const clamped = (value, axis) => {
      const { middle, span } = range(this.view.nodes.map((node) => node[axis]));
      return Math.min(Math.max(value, middle - span / 2), middle + span / 2);
    };
    return { zoom: Math.min(zoom, MOST_ZOOM), x: this.view.geographic ? clamped(x, "x") : 0.5, y: clamped(y, "y") };
  }

  fit(width = this.frame.clientWidth) {
    if (width && width !== this.drawn?.width) this.redraw({}, width);
  }

  showBranch(number, name) {
    this.periods = number ? this.view.branches[number - 1] : this.view.periods;
    [this.flows, this.branch] = [null, number ? ` after “${name}”` : " over all branches"];
    this.show();
  }

  print(isPrinting) {
    this.drawn = null;
    this.fit(isPrinting ? PRINT_WIDTH : undefined);
  }

  redraw(choices, width = this.drawn.width) {
    const { camera, picked } = Object.assign(this.state, choices);
    this.drawn = drawPlaces(this.frame, this.view, width, camera, picked);
    this.frame.classList.toggle("zoomed", camera.zoom > 1);
    this.show();
  }

  show(choices = {}) {
    const { view, drawn, periods } = this;
    const { period, product, picked, camera } = Object.assign(this.state, choices);
    if (!drawn) return;
    if (this.flows?.product !== product) this.flows = { product, byPeriod: periods.map((each) => flowsOf(view, each, product)) };
    const flows = this.flows.byPeriod[period];
    // One scale for all periods, so that growth shows.
    const largest = Math.max(...this.flows.byPeriod.map((each) => each[0]?.quantity ?? 0));
    const unit = (product < 0 && view.products.some(({ size }) => size !== 1) ? "standard units" : "units") + (view.yearly ? " a year" : "");
    drawFlows(drawn, view, flows, largest, picked);
    const states = placeStates(view, periods[period], flows, unit);
    drawn.nodes.forEach(({ shapes }, place) => shapes.forEach((shape) => {
      shape.classList.toggle("off", states[place].isOff);
      shape.classList.toggle("changed", states[place].isChanged);
      shape.querySelector("title").textContent = states[place].words;
    }));
    drawn.ringLayer.replaceChildren();
    for (const { x, y, kind } of (picked < 0 ? this.matches() : [picked]).map((place) => drawn.nodes[place])) {
      draw(drawn.ringLayer, "circle", { class: "ring", cx: x, cy: y, r: RADIUS[kind] + 5 });
    }
    const which = (product < 0 ? "" : ` of ${view.products[product].name} alone`) + (periods.length > 1 ? ` in ${periods[period].name}` : "") + (this.branch ?? "");
    if (this.scale) this.scale.textContent = flows[0] ? `${which}; the widest is ${amount(flows[0].quantity)} ${unit}` : `${which}: none`;
    this.note.textContent = [
      camera.zoom > 1 ? `Zoomed ${amount(camera.zoom)} times.` : "",
      drawn.unnamed ? `${whole(drawn.unnamed)} ${drawn.unnamed > 1 ? "names have" : "name has"} no room: zoom in, search, or press a marker.` : "",
    ].join(" ").trim();
    this.panel.replaceChildren(...this.matchesInWords(), ...(picked < 0 ? [] : this.placeInWords(picked, flows, states[picked].words)));
  }

  placeButton(place, closeUp = false) {
    const { name, role } = this.view.nodes[place];
    return element("button", { type: "button", className: "place", onclick: () => this.pick(place, closeUp) }, element("i", { className: `key ${role}`, title: role }), name);
  }

  listed(lead, places) {
    const more = places.length > MOST_LISTED ? [`and ${whole(places.length - MOST_LISTED)} more`] : [];
    return element("p", {}, `${lead} `, ...places.slice(0, MOST_LISTED).map((place) => this.placeButton(place, true)), ...more);
  }

  matchesInWords() {
    const [found, search] = [this.matches(), this.state.search.trim()];
    if (!search || (found.length === 1 && found[0] === this.state.picked)) return [];
    return [this.listed(found.length ? `Places with “${search}”:` : `No place has “${search}” in its name.`, found)];
  }

  // A place's figures, and everyone that it receives from and ships to.
  placeInWords(place, flows, words) {
    const parts = [element("p", {}, element("b", {}, words))];
    for (const [heading, here, there] of [["From", "target", "source"], ["To", "source", "target"]]) {
      const items = flows.filter((flow) => flow[here] === place).map((flow) => element("li", {}, this.placeButton(flow[there]), cargo(this.view, flow)));
      if (items.length) parts.push(element("div", { className: "partners" }, element("span", {}, heading), element("ul", {}, ...items)));
    }
    const others = this.near(this.drawn.nodes[place]).filter((other) => other !== place);
    return others.length ? [...parts, this.listed("Also here:", others)] : parts;
  }
}

function mountMap(figure) {
  figure.component ??= new NetworkMap(figure, `${[...document.querySelectorAll("figure.network")].indexOf(figure)}`);
}
