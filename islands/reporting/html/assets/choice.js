// Limits, and the choice of one design. It must agree with choice.py and scale.py to the last bit.

/** A limit on a number. Either end may be infinite. */
class RangeLimit {
  constructor(column, low, high) {
    Object.assign(this, { column, low, high });
    this.size = Math.max(...[low, high].filter(Number.isFinite).map(Math.abs)) || 1;
  }

  /** By how much a design misses it, as a share of the limit. */
  miss(row) {
    const value = this.column.values[row];
    if (value === null) return Infinity;
    const excess = Math.max(this.low - value, value - this.high);
    return excess <= 0 ? 0 : Math.min(Math.max(excess / this.size, 1e-300), Number.MAX_VALUE);
  }

  /** The stretches of its axis that pass. */
  get spans() {
    return [[this.low, this.high]];
  }

  get text() {
    if (this.low === -Infinity) return `≤ ${this.high}`;
    return this.high === Infinity ? `≥ ${this.low}` : `${this.low} to ${this.high}`;
  }

  get python() {
    if (this.low === -Infinity) return `"<= ${this.high}"`;
    return this.high === Infinity ? `">= ${this.low}"` : `(${this.low}, ${this.high})`;
  }
}

/** A limit on a choice: the options that are allowed. */
class OptionLimit {
  constructor(column, options) {
    Object.assign(this, { column, options });
  }

  miss(row) {
    return this.options.includes(this.column.values[row]) ? 0 : 1;
  }

  get spans() {
    const places = this.options.map((option) => this.column.categories.indexOf(option));
    return places.filter((place) => place >= 0).map((place) => [place - 0.3, place + 0.3]);
  }

  get text() {
    return this.options.join(" or ") || "none";
  }

  get python() {
    const literal = (option) =>
      typeof option === "boolean" ? (option ? "True" : "False") : JSON.stringify(option);
    return `[${this.options.map(literal).join(", ")}]`;
  }
}

/** The limit that a drag between two positions of an axis means, in no more digits than are shown. */
function draggedLimit(column, ends) {
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  if (column.categories) {
    const options = column.categories.filter((_, place) => place >= low && place <= high);
    return new OptionLimit(column, options);
  }
  const [least, most] = [low, high].map((end) => Number(end.toPrecision(column.digits)));
  return new RangeLimit(column, least, most);
}

/** For each objective, a function that gives a row's value from 0 (best) to 1 (worst). */
function frontScales({ objectives, choosing }) {
  return objectives.map(({ values, aim }, k) => {
    // Halves, because the distance between two floats may be too large for one.
    const best = choosing.best[k] / 2;
    const span = choosing.worst[k] / 2 - best || Math.abs(best) || 1;
    const sign = aim === "max" ? -1 : 1;
    return (row) => Math.min(Math.max(((sign * values[row]) / 2 - best) / span, -1e6), 1e6);
  });
}

/**
 * The feasible design that misses the limits least, from the front if possible, and of those the
 * best compromise. `rivals` counts the designs that it was chosen from.
 */
function bestDesign(designs, limits, weights) {
  let [rows, least, isOnFront] = [[], Infinity, false];
  for (const row of designs.rows) {
    if (designs.kinds[row] === "infeasible") continue;
    const miss = sum(limits.map((limit) => limit.miss(row)));
    const isOptimal = designs.kinds[row] === "optimal";
    if (miss < least || (miss === least && isOptimal && !isOnFront)) {
      [rows, least, isOnFront] = [[], miss, isOptimal];
    }
    if (miss === least && isOptimal === isOnFront) rows.push(row);
  }
  const scales = frontScales(designs);
  const ranked = rows.map((row) => {
    const scaled = scales.map((scale) => scale(row));
    const weighted = scaled.map((value, k) => value * weights[k]);
    return { row, keys: [Math.max(...weighted), sum(weighted), sum(scaled), designs.id.values[row]] };
  });
  const { row } = ranked.reduce((best, other) => {
    const k = best.keys.findIndex((key, place) => key !== other.keys[place]);
    return other.keys[k] < best.keys[k] ? other : best;
  });
  return { row, meetsLimits: least === 0, isOnFront, rivals: rows.length };
}
