// One design: briefly under the pointer, and in full beside the front.

const MOST_IN_TOOLTIP = 16;

const entries = (columns, row) => columns.map((column) => entry(column.title, column.text(row)));

function designTooltip(designs, row) {
  const hidden = designs.variables.length - MOST_IN_TOOLTIP;
  return [
    element("div", {}, element("b", {}, designs.titleOf(row)), designs.badges(row)),
    entries(designs.objectives, row),
    element("hr"),
    entries(designs.variables.slice(0, MOST_IN_TOOLTIP), row),
    hidden > 0 && `and ${whole(hidden)} more: click to see them`,
  ];
}

/** A percentage only where one means something: both values are above 0. */
function againstBaseline(column, row, baseline) {
  if (baseline === null || row === baseline) return null;
  const [before, after] = [column.values[baseline], column.values[row]];
  const direction = after < before ? "below" : "above";
  let change = direction;
  // As in baseline.py. An unknown error leaves every difference in doubt.
  const errors = [baseline, row].map((each) => (column.errors ? column.errors[each] ?? Infinity : 0));
  const isClear = Math.abs(after - before) > 2 * Math.hypot(...errors);
  if (after === before) change = "equal to";
  else if (!isClear) change = "within the error of";
  else if (before > 0 && after >= 2 * before) change = `${rounded(after / before, 3)} times`;
  else if (before > 0 && after > 0) change = `${percent(Math.abs(after / before - 1))} ${direction}`;
  const isBetter = isClear && after < before === (column.aim === "min");
  const className = `change ${isBetter ? "better" : ""}`;
  return element("div", { className }, `${change} the baseline's ${column.text(baseline)}`);
}

function showDetails(selection) {
  const { designs } = selection;
  const extents = designs.objectives.map((column) => column.extent(designs.groups[0].rows));
  const objective = (column, index) => {
    const [low, high] = extents[index];
    const value = column.positions[selection.chosen];
    const merit =
      high > low ? (column.aim === "min" ? high - value : value - low) / (high - low) : 1;
    const bar = meter(Math.min(Math.max(merit, 0), 1));
    bar.title = "From the worst value shown to the best";
    const change = againstBaseline(column, selection.chosen, designs.baseline);
    return [entries([column], selection.chosen), bar, change];
  };
  selection.follow(() => {
    const row = selection.chosen;
    const part = (title, content) => content.length > 0 && [element("h4", {}, title), content];
    const isCompromise = designs.marks(row).some(([, text]) => text === "compromise");
    fill(
      byId("details"),
      element("h3", {}, designs.titleOf(row), designs.badges(row)),
      isCompromise &&
        element("p", { className: "note" }, "No design does better in its weakest objective."),
      part("Objectives", designs.objectives.map(objective)),
      part("Variables", entries(designs.variables, row)),
      part(
        "Other results",
        entries([...designs.outputs, ...designs.withRole("bookkeeping").slice(1)], row),
      ),
    );
  });
}
