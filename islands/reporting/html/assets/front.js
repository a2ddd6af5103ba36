// The first section: the front as charts, one design in full, and the table.

const MOST_AXES = 12;
const SLOW_CHART = 120; // milliseconds that a scatter waits for brushing to pause

const plottable = (designs) => [...designs.objectives, ...designs.variables, ...designs.outputs];

function showFront(selection) {
  const { designs } = selection;
  showSection("front");
  showGroups(selection);
  selection.follow(() => describeGroup(selection));
  showCharts(selection, () => frontLayers(selection, designs.objectives[2]));
  showDetails(selection);
  new DesignTable(selection);
}

/** A scatter of `layers()` for up to three objectives, and parallel coordinates for any number. */
function showCharts(selection, layers) {
  const { objectives, variables } = selection.designs;
  const varied = variables.filter(({ kind, values }) => kind !== "list" && new Set(values).size > 1);
  const withVariables = (columns) => [...columns, ...varied.slice(0, MOST_AXES - columns.length)];
  if (objectives.length > 3) {
    new Parallel(byId("front-chart"), selection, objectives, varied.length > 1 ? 390 : 440);
    if (varied.length > 1) new Parallel(byId("front-chart"), selection, withVariables([]), 220);
  } else {
    showFrontScatter(selection, layers);
    if (varied.length) new Parallel(byId("front-lines"), selection, withVariables(objectives), 240);
  }
}

function showGroups(selection) {
  const { groups } = selection.designs;
  if (groups.length < 2) return;
  const titles = groups.map((group) => `${shortened(group.title, 30)} (${whole(group.total)})`);
  const show = (index) => selection.show(groups[index]);
  fill(byId("groups"), switchButtons(titles, show, groups.indexOf(selection.group)));
}

function describeGroup({ designs, group }) {
  const isInfeasible = designs.choosing === null;
  const isSingle = designs.objectives.length === 1;
  const title = isInfeasible
    ? "The least violating designs"
    : isSingle
      ? "The best designs"
      : "The front";
  fill(byId("front").querySelector("h2"), title);
  const sentences = [
    isInfeasible && "None of these designs meets the constraints.",
    "Point at a design to read it, and click to keep it.",
    `To set a limit, ${isInfeasible ? "" : "type it, or "}drag ${designs.objectives.length > 3 ? "" : "a box on a flat chart or "}along a parallel axis.`,
    "On those axes an objective is best at the top,",
    `and lines turn from blue to yellow as ${shortened(designs.shadedBy.name, 40)} gets worse.`,
    designs.baseline !== null && "The dashed line is the baseline.",
    group.rows.length < group.total &&
      `Thinned to ${whole(group.rows.length)} of ${counted(group.total, "design")}; ${group.file} has all.`,
    designs.columnsLeftOut > 0 &&
      `This page and its download leave out ${counted(designs.columnsLeftOut, "column")}; ${group.file} has all.`,
  ];
  fill(byId("front-note"), sentences.filter(Boolean).join(" "));
}

function showFrontScatter(selection, layers) {
  const { id, objectives, variables } = selection.designs;
  const along = variables.find(({ kind }) => kind !== "list") ?? id;
  const flat = objectives.length === 1 ? [along, objectives[0]] : objectives.slice(0, 2);
  const views = objectives.length === 3 && hasWebGL() ? [objectives, flat] : [flat];
  const earlier = earlierView["axes front-chart"];
  const isFlat = earlier ? earlier.length === 2 : isNarrow();
  const setView = (index) => scatter.setAxes([...views[index]]);
  const buttons = switchButtons(["3D", "2D"], setView, isFlat ? 1 : 0);
  const scatter = designScatter(byId("front-chart"), selection, {
    axes: [...views.at(isFlat ? -1 : 0)],
    height: objectives.length === 3 ? 480 : 400,
    extraControls: views.length > 1 && buttons,
    layers,
  });
}

/** A scatter of designs that follows the selection. */
function designScatter(parent, selection, options) {
  const { designs } = selection;
  const describe = (row) => designTooltip(designs, row);
  const scatter = new Scatter(parent, {
    choices: plottable(designs),
    describe,
    selection,
    ...options,
  });
  selection.onChange(() => scatter.draw(), SLOW_CHART);
  return scatter;
}

function frontLayers(selection, shadedBy) {
  const { designs, group } = selection;
  const size = group.rows.length > 500 ? 5 : 8;
  const special = new Set([designs.choice?.row, ...designs.extremes]);
  const ofKind = (kind, marker) => ({
    name: kind,
    rows: selection.rows.filter((row) => designs.kinds[row] === kind && !special.has(row)),
    marker: { size, color: colour(kind), ...marker },
  });
  const optimal = ofKind("optimal");
  if (shadedBy) Object.assign(optimal.marker, shading(shadedBy, optimal.rows, group.rows));
  const inGroup = new Set(group.rows);
  const marked = (rows) => rows.filter((row) => inGroup.has(row) && selection.passes(row));
  const outline = { line: { color: colour("card"), width: 1 } };
  const { choice } = designs;
  return [
    backdrop(designs.ofKind("dominated").filter((row) => !inGroup.has(row))),
    { rows: selection.rejected, marker: { size, color: colour("faint") } },
    ofKind("dominated", { color: colour("muted") }),
    ofKind("infeasible", { symbol: "x" }),
    ofKind("near-optimal"),
    optimal,
    {
      name: "extreme",
      rows: marked(designs.extremes),
      marker: { size: 12, symbol: "diamond", color: colour("ink"), ...outline },
    },
    baselineLayer(designs.baseline),
    {
      name: choice?.title,
      rows: choice?.title ? [choice.row] : [],
      marker: choice?.meetsLimits
        ? { size: 16, symbol: "star", color: colour("marked"), ...outline }
        : { size: 12, symbol: "x", color: colour("infeasible") },
    },
    ring([selection.chosen]),
  ];
}

function baselineLayer(...rows) {
  const line = { color: colour("card"), width: 1.5 };
  const marker = { size: 13, symbol: "square", color: colour("baseline"), line };
  return { name: "baseline", rows: rows.filter((row) => row !== null), marker };
}

function backdrop(rows) {
  const marker = { size: 4, color: colour("faint"), opacity: 0.6 };
  return { name: "other designs", rows, marker, isBackdrop: true };
}

function ring(rows) {
  return {
    rows,
    marker: { size: 22, symbol: "circle-open", color: colour("marked"), line: { width: 2 } },
  };
}

function shading(column, rows, allRows) {
  const [cmin, cmax] = column.extent(allRows);
  return {
    color: rows.map((row) => column.positions[row]),
    colorscale: COLOUR_SCALE,
    reversescale: column.aim === "max",
    colorbar: {
      title: { text: forPlotly(column.title), side: "right" },
      thickness: 10,
      len: 0.7,
      outlinewidth: 0,
    },
    cmin,
    cmax,
  };
}
