// Keeping a page current. Only the parts that changed are replaced, and focus and choices are kept.

const POLL_MS = 300;
const SLOW_MS = 4000;
const FOCUSABLE = "a, button, select, input";
let refreshing = Promise.resolve();

function keepChoices(old, fresh) {
  const lists = (part) => (part.matches("select") ? [part] : [...part.querySelectorAll("select[name]")]);
  for (const list of lists(old).filter((each) => each.options.length && isChanged(each))) {
    const same = lists(fresh).find((each) => each.name === list.name);
    if ([...(same?.options ?? [])].some((option) => option.value === list.value)) same.value = list.value;
  }
}

function replacePart(old, fresh) {
  const active = document.activeElement;
  const focused = [old, ...old.querySelectorAll(FOCUSABLE)].indexOf(active);
  const opened = [...old.querySelectorAll("details")].map((details) => details.open);
  keepChoices(old, fresh);
  fresh.querySelectorAll("details").forEach((details, place) => (details.open = opened[place] ?? details.open));
  old.replaceWith(fresh);
  enhance(fresh);
  if (focused >= 0) {
    const stops = [fresh, ...fresh.querySelectorAll(FOCUSABLE)];
    const isSame = (stop) => stop?.tagName === active.tagName && stop.href === active.href && (stop.tagName !== "BUTTON" || stop.textContent === active.textContent);
    const same = isSame(stops[focused]) ? stops[focused] : stops.find(isSame);
    same?.focus({ preventScroll: true });
    if (same?.setSelectionRange && active.selectionStart !== null) same.setSelectionRange(active.selectionStart, active.selectionEnd);
  }
  if (fresh.dataset.announce && fresh.dataset.announce !== old.dataset.announce) {
    document.getElementById("announcement").textContent = `New alert. ${fresh.dataset.announce}`;
  }
}

function showOffline(why) {
  const notice = document.getElementById("offline");
  const words = why && `This page is no longer live. ${why}`;
  if (notice.textContent !== words) notice.textContent = words;
  notice.hidden = !why;
  document.body.classList.toggle("stale", Boolean(why));
}

async function fetchChanges() {
  const address = new URL(location);
  address.searchParams.set("since", document.body.dataset.version);
  const slow = setTimeout(showOffline, SLOW_MS, "The server is slow to answer.");
  const { trouble, response, text, json } = await askServer(address);
  clearTimeout(slow);
  // The page has moved: a site was renamed, or a ledger has arrived.
  if (response?.redirected) return document.querySelector("form[inert]") || location.replace(response.url);
  showOffline(trouble ?? json?.problems.join(" ").replace(/^./, (first) => first.toUpperCase()) ?? "");
  if (!text) return;
  const page = new DOMParser().parseFromString(text, "text/html");
  const [fresh, shown] = [liveParts(page), liveParts(document)];
  if ([...fresh.keys()].join() !== [...shown.keys()].join()) return location.reload();
  document.body.dataset.version = page.body.dataset.version;
  for (const [id, part] of fresh) {
    const source = part.outerHTML;
    if (source !== sourceOfPart.get(id)) replacePart(shown.get(id), part);
    sourceOfPart.set(id, source);
  }
  dispatchEvent(new Event("refreshed"));
}

// One request at a time, so that an older answer never replaces a newer.
function refresh() {
  return (refreshing = refreshing.then(fetchChanges, fetchChanges));
}

async function stayLive() {
  await refresh().catch(reportError);
  setTimeout(stayLive, document.body.matches(".stale") ? 4 * POLL_MS : POLL_MS);
}

if (document.body.dataset.version) stayLive();
