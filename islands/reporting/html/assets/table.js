// The selected designs as a sortable table, and as a file.

const ROWS_AT_A_TIME = 100;

class DesignTable {
  constructor(selection) {
    Object.assign(this, { selection, designs: selection.designs, limit: ROWS_AT_A_TIME });
    const earlier = kept("table", () => [this.sortedBy?.name, this.direction, this.limit]);
    if (earlier) {
      this.sortedBy = this.designs.named(earlier[0]);
      [, this.direction, this.limit] = earlier;
    }
    this.head = element("thead");
    this.body = element("tbody");
    fill(byId("designs"), this.head, this.body);
    byId("download").onclick = () => this.download();
    byId("more").onclick = () => {
      this.limit += 5 * ROWS_AT_A_TIME;
      this.drawBody();
    };
    this.drawHead();
    selection.follow(() => this.drawFilters());
    selection.follow(() => this.drawBody(), 30);
  }

  /** Until a column is chosen, the marked designs come first. */
  sortedRows() {
    const { designs, sortedBy, direction } = this;
    if (!sortedBy) {
      const rank = (row) =>
        row === designs.choice?.row ? 0 : designs.extremes.includes(row) || row === designs.baseline ? 1 : 2;
      return [...this.selection.rows].sort((a, b) => rank(a) - rank(b));
    }
    const { positions } = sortedBy;
    const emptyLast = (a, b) => (positions[a] === null) - (positions[b] === null);
    return [...this.selection.rows].sort(
      (a, b) => emptyLast(a, b) || direction * (positions[a] - positions[b]),
    );
  }

  sortBy(column) {
    const bestFirst = column.aim === "max" ? -1 : 1;
    this.direction = column === this.sortedBy ? -this.direction : bestFirst;
    this.sortedBy = column;
    this.drawHead();
    this.drawBody();
  }

  drawHead() {
    const heading = (column) => {
      const order = this.direction > 0 ? "ascending" : "descending";
      const properties = {
        className: `${column.role} ${column.isText ? "text" : ""}`,
        ariaSort: column === this.sortedBy ? order : "none",
        title: column.title,
        onclick: () => this.sortBy(column),
      };
      const name = withBreaks(folded(column.plainName, 14));
      const remark = column.remark && element("small", {}, ` ${column.remark}`);
      return element("th", properties, element("button", {}, name, remark));
    };
    fill(this.head, element("tr", {}, element("th"), this.designs.columns.map(heading)));
  }

  drawBody() {
    const { designs, selection } = this;
    const cell = (column, row) => {
      const isBest = designs.extremes[designs.objectives.indexOf(column)] === row;
      return element(
        "td",
        { className: isBest ? "best" : column.isText ? "text" : "" },
        column.text(row),
      );
    };
    const line = (row) =>
      element(
        "tr",
        {
          className: row === selection.chosen ? "chosen" : "",
          onclick: () => selection.choose(row),
        },
        element("td", { className: "text" }, designs.badges(row)),
        designs.columns.map((column) => cell(column, row)),
      );
    fill(this.body, this.sortedRows().slice(0, this.limit).map(line));
    byId("more").hidden = selection.rows.length <= this.limit;
  }

  drawFilters() {
    const { selection } = this;
    const chip = ([column, limit]) => {
      const properties = {
        title: "Lift this limit",
        onclick: () => selection.filter([column, null]),
      };
      return element(
        "button",
        properties,
        `${shortened(column.name, 30)}: ${shortened(limit.text, 50)} ×`,
      );
    };
    const all = counted(selection.group.rows.length, "design");
    fill(byId("count"), selection.limits.size ? `${whole(selection.rows.length)} of ${all}` : all);
    fill(byId("filters"), [...selection.limits].map(chip));
  }

  download() {
    const { designs } = this;
    const note = (row) =>
      designs
        .marks(row)
        .map(([, text]) => text)
        .join("; ");
    const lines = [
      [...designs.withErrors.map((column) => column.name), "_note"],
      ...this.sortedRows().map((row) => [
        ...designs.withErrors.map((column) => column.values[row]),
        note(row),
      ]),
    ];
    const text = lines.map((cells) => `${cells.map(csvCell).join(",")}\n`).join("");
    const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
    element("a", { href, download: "designs.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}

/** An apostrophe keeps a spreadsheet from running text, by the rule of problems/tables/formulas.py. */
function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const guard = /^'*(?:[\t\r]|\s*[=+\-@])/.test(value) ? "'" : "";
  return `"${guard}${value.replaceAll('"', '""')}"`;
}
