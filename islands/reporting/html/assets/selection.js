// What the reader has picked. Every chart and the table follow it.

const SHORTEST_DRAG = 4; // pixels; anything less is a click

class Selection {
  constructor(designs) {
    this.designs = designs;
    this.listeners = [];
    const earlier = kept("selection", () => this.describe());
    this.group = designs.groups.find(({ title }) => title === earlier?.group) ?? designs.groups[0];
    /** By column. They filter every chart, and bound the choice. */
    this.limits = new Map();
    for (const { name, low, high, options } of earlier?.limits ?? []) {
      const column = designs.named(name);
      if (!column?.takesLimit) continue;
      const limit = options ? new OptionLimit(column, options) : new RangeLimit(column, low, high);
      this.limits.set(column, limit);
    }
    this.weights = earlier?.weights ?? designs.objectives.map(() => 1);
    /** The design that is shown in full: the choice, until the reader clicks another. */
    this.chosen = this.group.rows[0] ?? 0;
    this.decide();
    const clicked = designs.id.values.indexOf(earlier?.clicked);
    if (clicked >= 0) this.choose(clicked);
  }

  describe() {
    return {
      group: this.group.title,
      limits: [...this.limits.values()].map(({ column, ...ends }) => ({ name: column.name, ...ends })),
      weights: this.weights,
      clicked: this.isClicked ? this.designs.id.values[this.chosen] : undefined,
    };
  }

  get choice() {
    return this.designs.choice;
  }

  get isPlain() {
    return !this.limits.size && this.weights.every((weight) => weight === 1);
  }

  /** Why nothing can be chosen, if that is so. */
  get obstacle() {
    if (!this.weights.every((weight) => weight >= 0)) return "A weight must be a number, 0 or more.";
    if (!this.weights.some(Boolean)) return "Every weight is 0: give at least one objective more.";
    const empty = [...this.limits.values()].find(({ options }) => options?.length === 0);
    return empty && `No option of ${shortened(empty.column.name, 40)} is allowed.`;
  }

  /** Calls `listener` now and after each change. */
  follow(listener, patience = 0) {
    listener();
    this.onChange(listener, patience);
  }

  /** A slow listener is called only once the changes have paused for `patience` milliseconds. */
  onChange(listener, patience) {
    let timer;
    const later = () => {
      clearTimeout(timer);
      timer = setTimeout(listener, patience);
    };
    this.listeners.push(patience ? later : listener);
  }

  show(group) {
    this.group = group;
    this.update();
  }

  /** Takes pairs of a column and two positions on its axis, or null to lift its limit. */
  filter(...drags) {
    const limitable = drags.filter(([column]) => column.takesLimit);
    this.restrict(...limitable.map(([column, ends]) => [column, ends && draggedLimit(column, ends)]));
  }

  /** Takes pairs of a column and its limit, or null for none. */
  restrict(...changes) {
    for (const [column, limit] of changes) {
      if (limit) this.limits.set(column, limit);
      else this.limits.delete(column);
    }
    this.decide();
  }

  weigh(objective, weight) {
    this.weights[objective] = weight;
    this.decide();
  }

  reset() {
    this.limits.clear();
    this.weights.fill(1);
    this.decide();
  }

  decide() {
    const { designs } = this;
    designs.choice = null;
    if (designs.choosing && !this.obstacle) {
      const choice = bestDesign(designs, [...this.limits.values()], this.weights);
      const plainTitle = designs.objectives.length > 1 ? "compromise" : null;
      const title = choice.meetsLimits ? "your choice" : "nearest miss";
      designs.choice = { ...choice, title: this.isPlain ? plainTitle : title };
      [this.chosen, this.isClicked] = [choice.row, false];
    }
    this.update();
  }

  choose(row) {
    [this.chosen, this.isClicked] = [row, true];
    this.update();
  }

  passes(row) {
    return [...this.limits.values()].every((limit) => limit.miss(row) === 0);
  }

  update() {
    this.rows = this.group.rows.filter((row) => this.passes(row));
    this.rejected = this.group.rows.filter((row) => !this.passes(row));
    this.listeners.forEach((listener) => listener());
  }
}
