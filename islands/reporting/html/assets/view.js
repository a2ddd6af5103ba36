// Carries the reader's view over a reload: each part of the page says what it wants back.

const earlierView = history.state?.view ?? {};
const viewParts = new Map();
if (history.state) history.replaceState(null, "");

/** Returns what `describe()` gave before the reload, or undefined. It must give plain data. */
function kept(name, describe) {
  viewParts.set(name, describe);
  return earlierView[name];
}

function reloadWithView() {
  const view = Object.fromEntries([...viewParts].map(([name, describe]) => [name, describe()]));
  history.scrollRestoration = "manual";
  history.replaceState({ view }, "");
  location.reload();
}

/** Call it once all is drawn. Sections grow, so the place is measured from the one in sight. */
function keepPlace() {
  const top = (node) => node.getBoundingClientRect().top;
  const boxes = () => [...document.querySelectorAll(".scroll, #details")];
  const nameOf = (box) => box.id || box.firstElementChild.id;
  const place = kept("place", () => {
    const anchors = [...document.querySelectorAll("section:not([hidden]), section .toolbar")];
    const above = anchors.filter((node) => node.offsetParent && top(node) < innerHeight / 2);
    const anchor = scrollY > 0 && above.findLast((node) => node.id);
    return {
      anchor: anchor?.id,
      offset: anchor ? top(anchor) : -scrollY,
      boxes: boxes().map((box) => [nameOf(box), box.scrollLeft, box.scrollTop]),
      open: [...document.querySelectorAll("details[open]")].map((node) => node.dataset.name),
      focus: document.activeElement?.ariaLabel,
    };
  });
  if (!place) return;
  for (const node of document.querySelectorAll("details")) {
    node.open = place.open.includes(node.dataset.name);
  }
  for (const [name, left, down] of place.boxes) {
    boxes()
      .find((box) => nameOf(box) === name)
      ?.scrollTo(left, down);
  }
  [...document.querySelectorAll("[aria-label]")]
    .find((node) => node.ariaLabel === place.focus)
    ?.focus({ preventScroll: true });
  scrollTo(0, (place.anchor ? top(byId(place.anchor)) + scrollY : 0) - place.offset);
  history.scrollRestoration = "auto";
}

/** Runs the functions that draw the page. A fault costs only its own section. */
function drawSections(sections) {
  const all = [...sections, keepPlace, () => (document.body.dataset.ready = "yes")];
  // A task for each lets the top appear at once, but a reload must not show the page half drawn.
  const schedule = earlierView.place ? queueMicrotask : setTimeout;
  all.forEach((show) => schedule(show));
  addEventListener("scroll", hideTooltip);
}
