// How the search went: its convergence, its islands and its evaluators.

function showConvergence(convergence, objectives, { advice, spacing }) {
  const { title, evaluations, values, baseline, delta, deltaShares } = convergence;
  showSection("convergence");
  fill(byId("advice"), advice);
  byId("delta").hidden = !delta;
  const curve = (y, color) => ({
    x: evaluations,
    y,
    mode: y.length > 1 ? "lines" : "markers",
    line: { color, width: 2 },
  });
  const layout = () => ({
    height: objectives.length > 4 ? 340 : 300,
    xaxis: axis("evaluations", { rangemode: "tozero", exponentformat: "SI" }),
  });
  const quality = {
    ...curve(values, colour("optimal")),
    hovertemplate: "%{y:.5g} after %{x:,}<extra></extra>",
  };
  const level = {
    x: [0, evaluations.at(-1)],
    y: [baseline, baseline],
    name: delta ? "the baseline alone" : "baseline",
    mode: "lines",
    line: { color: colour("baseline"), width: 2, dash: "dash" },
    hovertemplate: "%{y:.5g}",
  };
  const curves = [{ ...quality, showlegend: false }, ...(baseline === null ? [] : [level])];
  plot(byId("quality"), curves, { ...layout(), yaxis: axis(title), showlegend: true });
  if (!delta) return;

  fill(
    byId("convergence-note"),
    `The advice measures the whole front. The charts follow an archive of up to ${counted(convergence.archiveSize, "design")}, whose hypervolume is the `,
    "share that it dominates of the box from its final best values to a tenth beyond its worst. ",
    spacing,
  );
  const spacings = objectives.map((column, index) => ({
    // Δ is 0 while the archive has no two members, and a logarithmic axis has no place for that.
    ...curve(
      deltaShares[index].map((share) => 100 * share || null),
      SERIES[index % SERIES.length],
    ),
    name: forPlotly(column.name, 24),
    customdata: delta[index],
    hovertemplate: "Δ = %{customdata:.3g} after %{x:,}",
  }));
  const shares = deltaShares.flat().filter((share) => share > 0);
  const ratio = Math.max(...shares) / Math.min(...shares);
  const steps = ratio > 1000 ? [1] : ratio > 5 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7];
  const tickvals = indices(14).flatMap((k) => steps.map((step) => Number(`${step}e${k - 8}`)));
  const ticktext = tickvals.map((value) => `${value}%`);
  const yaxis = axis("Δ, share of the range", { type: "log", tickvals, ticktext });
  plot(byId("delta"), spacings, {
    ...layout(),
    yaxis,
    showlegend: true,
    hoverlabel: { namelength: -1 },
  });
}

function showIslands(islands) {
  showSection("islands");
  const measures = {
    designs: "designs tried",
    accepted: "entered the archive",
    front: "on the final front",
    failed: "failed",
  };
  const cell = (island, measure) => {
    const share = island[measure] / (sum(islands.map((other) => other[measure])) || 1);
    return element(
      "td",
      { className: "text" },
      whole(island[measure]),
      element("small", {}, percent(share)),
      meter(share),
    );
  };
  const heading = (title) => element("th", { className: "text" }, title);
  const line = (island) =>
    element(
      "tr",
      {},
      heading(island.label),
      Object.keys(measures).map((m) => cell(island, m)),
    );
  fill(
    byId("contributions"),
    element("thead", {}, element("tr", {}, ["island", ...Object.values(measures)].map(heading))),
    element("tbody", {}, islands.map(line)),
  );
}

const TIME_UNITS = [
  ["days", 86400],
  ["hours", 3600],
  ["minutes", 60],
  ["seconds", 1],
];

function showEvaluators(timeline, sentence) {
  const { lanes, lanesLeftOut, pauses, seconds, working, busy } = timeline;
  showSection("evaluators");
  fill(byId("busy"), sentence);
  fill(
    byId("timeline-note"),
    busy
      ? "A row for each process; the stronger the colour, the busier it was."
      : "A row for each process, and a bar for each evaluation.",
    lanesLeftOut > 0 && ` ${whole(lanesLeftOut)} more have no row, but count in the curve.`,
    pauses.length > 0 && " At each dotted line, a pause of a minute or more is cut out.",
  );
  const [unit, size] = TIME_UNITS.find(([, length]) => seconds >= 3 * length) ?? TIME_UNITS.at(-1);
  const x = working.map((_, bin) => ((bin + 0.5) * seconds) / working.length / size);
  const total = {
    x,
    y: working,
    yaxis: "y2",
    fill: "tozeroy",
    line: { color: colour("optimal"), width: 1 },
    showlegend: false,
    hovertemplate: "%{y} at work<extra></extra>",
  };
  const rowsHeight = Math.max(lanes.length * (lanes.length > 16 ? 12 : 24), 40);
  const split = rowsHeight / (rowsHeight + 80);
  const ticks = {
    tickvals: indices(lanes.length),
    ticktext: lanes.map((lane) => forPlotly(lane, 28)),
    tickfont: { size: 10 },
  };
  const line = { color: colour("ink"), width: 1, dash: "dot" };
  plot(
    byId("timeline"),
    [...(busy ? [busyShades(x, busy)] : evaluationBars(timeline, size)), total],
    {
      height: rowsHeight + 160,
      barmode: "overlay",
      showlegend: !busy,
      xaxis: axis(unit, { range: [0, seconds / size] }),
      yaxis: axis("", {
        ...ticks,
        domain: [0, split],
        range: [lanes.length - 0.5, -0.5],
        showgrid: false,
      }),
      yaxis2: axis("at work", {
        domain: [split + (1 - split) / 5, 1],
        rangemode: "tozero",
        nticks: 3,
      }),
      shapes: pauses.map((time) => ({
        type: "line",
        x0: time / size,
        x1: time / size,
        yref: "paper",
        y0: 0,
        y1: 1,
        line,
      })),
    },
    ["resetScale2d"],
  );
}

function busyShades(x, z) {
  const colorscale = [
    [0, colour("page")],
    [1, colour("optimal")],
  ];
  const hovertemplate = "%{z:.0%} busy<extra></extra>";
  return {
    type: "heatmap",
    x,
    z,
    zmin: 0,
    zmax: 1,
    ygap: 3,
    colorscale,
    showscale: false,
    hovertemplate,
  };
}

function evaluationBars({ bars, seconds: length }, unit) {
  // An outline parts neighbours, but would cover a thin bar.
  const outline = ([, , seconds]) => ((seconds / length) * innerWidth > 4 ? 0.5 : 0);
  const colours = { ok: "optimal", failed: "infeasible", timeout: "near-optimal" };
  return Object.entries(colours).map(([name, style]) => {
    const own = bars.filter(([, , , , status]) => status === name);
    return {
      type: "bar",
      orientation: "h",
      name,
      width: 0.75,
      y: own.map(([lane]) => lane),
      base: own.map(([, start]) => start / unit),
      x: own.map(([, , seconds]) => seconds / unit),
      customdata: own.map(([, , seconds, id]) => [id, rounded(seconds, 3)]),
      marker: {
        color: colour(style),
        line: { color: colour("card"), width: own.map(outline) },
      },
      hovertemplate: "design %{customdata[0]}: %{customdata[1]} s",
    };
  });
}
