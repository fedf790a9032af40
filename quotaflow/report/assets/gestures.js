// Dragging, pinching and the wheel on a drawing. A gesture is a zoom and a shift: p becomes k·p + (x, y).

const DRAG_PX = 5;
const WHEEL_REST_MS = 140;

// `preview` follows the hand, and `commit` gets the whole gesture at its end. A drag is not a click.
function followGestures(frame, { canPan, preview, commit }) {
  const pointers = new Map();
  let [gesture, wheelTimer, wasDragged] = [null, 0, false];

  function pointAt({ clientX, clientY }) {
    const box = frame.getBoundingClientRect();
    return { x: clientX - box.left, y: clientY - box.top };
  }

  function grip() {
    const [a, b = a] = pointers.values();
    return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, span: Math.hypot(a.x - b.x, a.y - b.y) || 1 };
  }

  function move(k, from, to) {
    const { k: before, x, y } = gesture ?? { k: 1, x: 0, y: 0 };
    preview((gesture = { k: k * before, x: k * (x - from.x) + to.x, y: k * (y - from.y) + to.y }));
  }

  function finish() {
    const done = gesture;
    gesture = null;
    if (done) commit(done);
  }

  frame.onpointerdown = (event) => {
    if (event.isPrimary) pointers.clear();
    if (!event.button) pointers.set(event.pointerId, pointAt(event));
    wasDragged = false;
  };
  frame.onpointermove = (event) => {
    const [last, now] = [pointers.get(event.pointerId), pointAt(event)];
    if (!last || !event.buttons || (pointers.size < 2 && !canPan())) return;
    if (!gesture && pointers.size < 2 && Math.hypot(now.x - last.x, now.y - last.y) < DRAG_PX) return;
    const before = grip();
    pointers.set(event.pointerId, now);
    frame.setPointerCapture(event.pointerId);
    wasDragged = true;
    move(grip().span / before.span, before, grip());
  };
  frame.onpointerup = frame.onpointercancel = (event) => {
    pointers.delete(event.pointerId);
    if (!pointers.size) finish();
  };
  frame.addEventListener("click", (event) => {
    if (wasDragged) event.stopImmediatePropagation();
    wasDragged = false;
  }, true);
  // The wheel alone scrolls the page. A pinch on a touchpad arrives as the wheel with Ctrl.
  frame.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    move(Math.exp(-Math.max(-40, Math.min(40, event.deltaY)) / 80), pointAt(event), pointAt(event));
    clearTimeout(wheelTimer);
    wheelTimer = setTimeout(finish, WHEEL_REST_MS);
  }, { passive: false });
  return pointAt;
}
