// The designs, as columns. A row's position in a column is its number, or the index of its text.

/** A list's JSON for people. One that was cut short stays as it is. */
function asListed(json) {
  if (!json.endsWith("]")) return json;
  const shown = (item) => (typeof item === "number" && item % 1 ? rounded(item, 4) : item);
  return JSON.parse(json).map(shown).join(", ") || "none";
}

class Column {
  constructor(description) {
    Object.assign(this, description);
    if (this.texts) this.values = this.values.map((place) => this.texts[place] ?? null);
    const present = this.values.filter((value) => value !== null);
    this.isText = present.some((value) => typeof value !== "number");
    this.isLog = this.kind === "log" || Boolean(this.log);
    this.positions = this.values;
    if (this.isText || this.kind === "choice") {
      const order = this.isText
        ? (a, b) => String(a).localeCompare(b, "en", { numeric: true })
        : (a, b) => a - b;
      const seen = new Set(present);
      // An ordered choice keeps the order that the user gave it.
      const declared = (this.order || []).filter((option) => seen.has(option));
      this.categories = declared.length === seen.size ? declared : [...seen].sort(order);
      const places = new Map(this.categories.map((category, place) => [category, place]));
      this.positions = this.values.map((value) => places.get(value) ?? null);
    }
    const [low, high] = this.extent(indices(this.values.length));
    // Enough digits to tell 1000.001 from 1000.002, if that is all the difference there is.
    const closeness = high > low ? Math.log10(Math.max(-low, high) / (high - low)) : 0;
    this.digits = Math.min(Math.max(Math.round(closeness) + 3, 4), 16);
    this.isWhole = present.every(Number.isSafeInteger);
  }

  get plainName() {
    return this.role === "bookkeeping" ? this.name.slice(1) : this.name;
  }

  /** As in Python, where a limit is on a variable or on a numeric result. */
  get takesLimit() {
    return this.kind === "choice" || !this.categories;
  }

  get remark() {
    return [this.unit, this.aim ?? this.limit].filter(Boolean).join(", ") || undefined;
  }

  get title() {
    return this.remark ? `${this.plainName} (${this.remark})` : this.plainName;
  }

  extent(rows) {
    let [low, high] = [Infinity, -Infinity];
    for (const row of rows) {
      const position = this.positions[row];
      if (position !== null) [low, high] = [Math.min(low, position), Math.max(high, position)];
    }
    return low <= high ? [low, high] : [0, 0];
  }

  label(position) {
    if (position === null) return "";
    if (this.kind === "list") return asListed(this.categories[Math.round(position)] ?? "");
    if (this.categories) return String(this.categories[Math.round(position)] ?? "");
    return this.isWhole && Number.isInteger(position)
      ? String(position)
      : rounded(position, this.digits);
  }

  text(row) {
    const [value, error] = [this.positions[row], this.errors?.[row]];
    if (!error || value === null) return this.label(value);
    // As in wording.py: two digits of the error, and as many of the value as reach that far.
    const magnitude = (number) => Math.floor(Math.log10(number));
    const digits = magnitude(Math.max(Math.abs(value), error)) - magnitude(error) + 2;
    return `${rounded(value, Math.min(digits, 17))} ± ${rounded(error, 2)}`;
  }
}

class Designs {
  constructor({ columns, ...others }) {
    Object.assign(this, { baseline: null, choice: null, extremes: [], undrawn: [] }, others);
    /** Designs that are there only to be chosen. */
    this.undrawn = new Set(this.undrawn);
    this.withErrors = columns.map((column) => new Column(column));
    // A standard error is shown beside its estimate, and is a column only in a download.
    this.columns = this.withErrors.filter((column) => column.role !== "error");
    for (const { of, values } of this.withErrors) if (of) this.named(of).errors = values;
    this.id = this.columns[0];
    this.rows = indices(this.id.values.length);
    this.objectives = this.withRole("objective");
    this.variables = this.withRole("variable");
    this.outputs = [...this.withRole("constraint"), ...this.withRole("output")];
  }

  named(name) {
    return this.columns.find((column) => column.name === name);
  }

  withRole(role) {
    return this.columns.filter((column) => column.role === role);
  }

  /** Colours follow the third of three objectives, which a flat chart lacks, or else the first. */
  get shadedBy() {
    return this.objectives[this.objectives.length === 3 ? 2 : 0];
  }

  ofKind(kind) {
    return this.rows.filter((row) => this.kinds[row] === kind && !this.undrawn.has(row));
  }

  /** What is special about a design, each as a style and a text. */
  marks(row) {
    const marks = [];
    if (row === this.choice?.row && this.choice.title)
      marks.push([this.choice.meetsLimits ? "compromise" : "infeasible", this.choice.title]);
    if (row === this.baseline) marks.push(["baseline", "baseline"]);
    this.extremes.forEach((best, objective) => {
      if (row === best) marks.push(["extreme", `best ${this.objectives[objective].name}`]);
    });
    if (this.kinds[row] !== "optimal") marks.push([this.kinds[row], this.kinds[row]]);
    return marks;
  }

  titleOf(row) {
    return `Design ${this.id.text(row)} `;
  }

  badges(row) {
    return this.marks(row).map(([style, text]) =>
      element("span", { className: `badge ${style}` }, shortened(text, 36)),
    );
  }
}
