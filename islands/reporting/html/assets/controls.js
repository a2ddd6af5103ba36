// The limits and weights as controls, and what they choose.

const WEIGHT_STEPS = [0, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10];

function showControls(selection) {
  const { designs } = selection;
  byId("choosing").hidden = false;
  const cards = new Map();
  const addCard = (column) => {
    cards.set(column, new LimitCard(selection, column));
    byId("controls").append(cards.get(column).node);
  };
  const earlier = kept("cards", () => [...cards.keys()].map((column) => column.name)) ?? [];
  const again = earlier.map((name) => designs.named(name)).filter((column) => column?.takesLimit);
  new Set([...designs.objectives, ...again]).forEach(addCard);

  const others = [...designs.variables, ...designs.outputs].filter((column) => column.takesLimit);
  const menu = fill(
    byId("add-limit"),
    element("option", {}, "Add a limit on…"),
    others.map((column) => element("option", {}, shortened(column.name, 50))),
  );
  menu.onchange = () => {
    const column = others[menu.selectedIndex - 1];
    if (!cards.has(column)) addCard(column);
    menu.selectedIndex = 0;
    cards.get(column).node.querySelector("input").focus();
  };
  byId("reset").onclick = () => {
    cards.forEach((card) => card.node.remove());
    cards.clear();
    designs.objectives.forEach(addCard);
    selection.reset();
  };
  selection.follow(() => {
    [...selection.limits.keys()].filter((column) => !cards.has(column)).forEach(addCard);
    cards.forEach((card) => card.follow());
    const faults = [...cards.values()].map((card) => card.fault).filter(Boolean);
    const { choice } = selection;
    fill(byId("verdict"), verdict(selection), faults.map((fault) => ` ${fault}`));
    byId("verdict").className = choice?.meetsLimits && !faults.length ? "" : "warning";
    fill(byId("call"), choice && pythonCall(selection));
  });
}

/** The limit on one column and, for an objective among several, its weight. */
class LimitCard {
  constructor(selection, column) {
    Object.assign(this, { selection, column, fault: null, limit: undefined });
    const place = selection.designs.objectives.indexOf(column);
    const isWeighed = place >= 0 && selection.weights.length > 1;
    this.node = element(
      "div",
      { className: "card" },
      element("b", { title: column.title }, element("span", {}, column.name), element("small", {}, column.remark)),
      column.categories ? this.optionBoxes() : this.rangeFields(),
      isWeighed && this.weightFields(place),
    );
    this.follow();
  }

  field(label, properties) {
    return element("input", { ariaLabel: `${this.column.name}, ${label}`, ...properties });
  }

  optionBoxes() {
    const { column } = this;
    const onchange = () => {
      const options = column.categories.filter((_, place) => this.boxes[place].checked);
      this.set(options.length < column.categories.length ? new OptionLimit(column, options) : null);
    };
    this.boxes = column.categories.map((option) =>
      this.field(option, { type: "checkbox", onchange }),
    );
    const label = (box, place) => element("label", {}, box, shortened(column.label(place), 24));
    return element("div", { className: "options" }, this.boxes.map(label));
  }

  rangeFields() {
    const { column } = this;
    const oninput = () => {
      const [low, high] = this.ends.map((end, k) =>
        end.value.trim() ? typedNumber(end.value) : [-Infinity, Infinity][k],
      );
      const name = shortened(column.name, 40);
      this.fault = null;
      if (Number.isNaN(low) || Number.isNaN(high)) {
        this.fault = `The limit on ${name} is ignored: write a number such as 2.5 or 1e-3.`;
      } else if (low > high) {
        this.fault = `The limit on ${name} is ignored: its ends are the wrong way round.`;
      }
      const isLimit = !this.fault && [low, high].some(Number.isFinite);
      this.set(isLimit ? new RangeLimit(column, low, high) : null);
    };
    this.ends = ["at least", "at most"].map((placeholder) =>
      this.field(placeholder, { placeholder, oninput }),
    );
    return element("div", { className: "fields" }, this.ends[0], "to", this.ends[1]);
  }

  weightFields(place) {
    const { selection } = this;
    const weight = selection.weights[place];
    const stepOf = (value) => WEIGHT_STEPS.findLastIndex((step) => step <= value);
    const slider = this.field("weight slider", { type: "range", max: WEIGHT_STEPS.length - 1 });
    const number = this.field("weight", { className: "weight", value: weight });
    slider.value = stepOf(weight);
    number.oninput = () => {
      const value = typedNumber(number.value);
      if (value >= 0) slider.value = stepOf(value);
      selection.weigh(place, value);
    };
    slider.oninput = () => {
      number.value = WEIGHT_STEPS[slider.value];
      number.oninput();
    };
    return element("div", { className: "fields" }, "weight", slider, number);
  }

  set(limit) {
    this.limit = limit;
    this.selection.restrict([this.column, limit]);
  }

  /** Shows a limit that was set elsewhere, and leaves alone what the reader is typing. */
  follow() {
    const limit = this.selection.limits.get(this.column) ?? null;
    if (limit !== this.limit) {
      [this.limit, this.fault] = [limit, null];
      this.boxes?.forEach(
        (box, place) => (box.checked = limit?.options.includes(this.column.categories[place]) ?? true),
      );
      const ends = [limit?.low, limit?.high];
      this.ends?.forEach((end, k) => (end.value = Number.isFinite(ends[k]) ? ends[k] : ""));
    }
    this.ends?.forEach((end) => (end.ariaInvalid = Boolean(this.fault)));
  }
}

/** NaN unless it is a plain, finite number. "1,5" is none, since it could mean two things. */
function typedNumber(text) {
  const isPlain = /^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i.test(text);
  return isPlain && Number.isFinite(Number(text)) ? Number(text) : NaN;
}

function verdict({ designs, choice, limits, obstacle, isPlain }) {
  if (!choice) return obstacle;
  const { row, meetsLimits, isOnFront, rivals } = choice;
  const { frontLeftOut, feasibleLeftOut } = designs.choosing;
  const id = designs.id.text(row);
  const lacking = meetsLimits && isOnFront ? frontLeftOut : feasibleLeftOut;
  const caveat =
    lacking > 0 &&
    !isPlain &&
    element(
      "span",
      { className: "caveat" },
      ` This page lacks ${counted(lacking, "design")} of the run, so result.choose and islands choose may find a better one.`,
    );
  const here = caveat ? " in this page" : "";
  if (!meetsLimits) {
    const missed = [...limits.values()].filter((limit) => limit.miss(row) > 0);
    const phrases = missed.map((limit) => missPhrase(limit, row));
    return [
      `No feasible design${here} meets the limits. The nearest is design ${id}: ${phrases.join("; ")}.`,
      caveat,
    ];
  }
  const count = isPlain ? rivals + frontLeftOut : rivals;
  const noun = isOnFront ? "design" : "feasible design";
  const best = designs.objectives.length > 1 ? "the best compromise" : "the best";
  return [
    element("b", {}, `Design ${id}`),
    count === 1 ? ` is the only ${noun}` : ` is ${best} of the ${counted(count, noun)}`,
    isOnFront && " on the front",
    limits.size > 0 && " within the limits",
    isOnFront ? "." : `. No design of the front${frontLeftOut ? here : ""} meets them.`,
    caveat,
  ];
}

function missPhrase(limit, row) {
  const { column } = limit;
  const name = shortened(column.name, 40);
  if (column.values[row] === null) return `it has no ${name}`;
  // The rounded value may seem to meet the limit.
  const shown = column.text(row);
  const seemsToMeet = Number(shown) >= limit.low && Number(shown) <= limit.high;
  const value = seemsToMeet ? column.values[row] : shortened(shown, 40);
  return `${name} is ${value} but should be ${shortened(limit.text, 80)}`;
}

function pythonCall({ designs, limits, weights }) {
  const argument = (name, pairs) =>
    pairs.length &&
    `${name}={${pairs.map(([column, value]) => `${JSON.stringify(column.name)}: ${value}`).join(", ")}}`;
  const stated = [
    argument(
      "limits",
      [...limits].map(([column, limit]) => [column, limit.python]),
    ),
    argument(
      "weights",
      designs.objectives.map((column, k) => [column, weights[k]]).filter(([, w]) => w !== 1),
    ),
  ];
  return `result.choose(${stated.filter(Boolean).join(", ")})`;
}
