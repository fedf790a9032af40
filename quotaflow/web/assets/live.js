// Keeping a ledger's page current. Only the parts that changed are replaced, and focus is kept.

const POLL_MS = 300;
const FOCUSABLE = "a, button, select";

function liveParts(root) {
  return new Map([...root.querySelectorAll("[data-live]")].map((part) => [part.id, part]));
}

function replacePart(old, fresh) {
  if (old.matches("select")) {
    if (old === document.activeElement) return false;
    fresh.value = old.value;
  }
  const focused = [...old.querySelectorAll(FOCUSABLE)].indexOf(document.activeElement);
  const address = document.activeElement?.href;
  const wasUnfolded = old.querySelector("button.more") && !old.querySelector(".folded");
  old.replaceWith(fresh);
  enhance(fresh);
  if (wasUnfolded) fresh.querySelectorAll("button.more").forEach((button) => button.click());
  if (focused >= 0) {
    const stops = [...fresh.querySelectorAll(FOCUSABLE)];
    const same = stops[focused]?.href === address ? stops[focused] : stops.find((stop) => stop.href === address);
    (same ?? stops[focused])?.focus({ preventScroll: true });
  }
  if (fresh.dataset.announce && fresh.dataset.announce !== old.dataset.announce) {
    document.getElementById("announcement").textContent = `New alert. ${fresh.dataset.announce}`;
  }
  return true;
}

async function stayLive() {
  const sources = new Map();
  let version = document.getElementById("trouble").dataset.version;
  for (;;) {
    const address = new URL(location);
    address.searchParams.set("since", version);
    const response = await fetch(address).catch(() => null);
    const text = await response?.text().catch(() => "");
    document.getElementById("offline").hidden = Boolean(response?.ok);
    if (response?.status === 200 && text) {
      const fresh = liveParts(new DOMParser().parseFromString(text, "text/html"));
      const shown = liveParts(document);
      if ([...fresh.keys()].join() !== [...shown.keys()].join()) return location.reload();
      version = fresh.get("trouble").dataset.version;
      for (const [id, part] of fresh) {
        const source = part.innerHTML;
        if (source !== sources.get(id) && replacePart(shown.get(id), part)) sources.set(id, source);
      }
    }
    await new Promise((wake) => setTimeout(wake, response?.ok ? POLL_MS : 10 * POLL_MS));
  }
}

if (document.querySelector("[data-version]")) stayLive();
