// The page that compares runs.

const RUN_SYMBOLS = ["circle", "diamond", "cross"];
const runColour = (place) => SERIES[place % SERIES.length];
const runKey = ({ label }, place) => [
  element("span", { style: `color: ${runColour(place)}` }, "● "),
  shortened(label, 60),
];

class ComparedDesigns extends Designs {
  constructor(content, runs) {
    super(content);
    this.runs = runs;
    this.colours = new Map(this.rows.map((row) => [row, runColour(this.runOf[row])]));
    const group = (title, rows, count) => ({ title, rows, total: sum(runs.map((run) => run[count])) });
    const fronts = this.rows.filter((row) => !this.undrawn.has(row));
    this.groups = [
      group("All fronts", fronts, "front"),
      group("Unbeaten", this.ofKind("optimal"), "unbeaten"),
    ];
  }

  titleOf(row) {
    return `Design ${this.id.text(row)} of ${shortened(this.runs[this.runOf[row]].label, 40)} `;
  }

  marks(row) {
    return [...(this.baselines.includes(row) ? [["baseline", "baseline"]] : []), ...super.marks(row)];
  }
}

function showScores({ runs, warning }, objectives) {
  showSection("scores");
  fill(byId("outcome"), warning || `A comparison of ${runs.length} runs.`);
  byId("outcome").classList.toggle("warning", Boolean(warning));
  const isSingle = objectives.length === 1;
  const volume = (run) => run.curve?.values.at(-1) ?? 0;
  const scored = runs.filter((run) => run.best);
  /** A row of the table. With `sign`, the runs that do best in it are in bold. */
  const line = (title, valueOf, write, sign) => {
    const best = sign * Math.max(...scored.map((run) => sign * valueOf(run)));
    const cell = (run) =>
      sign && !run.best
        ? element("td", {}, "–")
        : element("td", { className: sign && valueOf(run) === best ? "best" : "" }, write(valueOf(run), run));
    return element("tr", {}, element("th", { className: "text" }, title), runs.map(cell));
  };
  const share = (count, run) => [whole(count), run.front > 0 && element("small", {}, percent(count / run.front))];
  const bestOf = (column, k) =>
    line(`best ${column.title}`, (run) => run.best[k], (value) => column.label(value), column.aim === "max" ? 1 : -1);
  fill(
    byId("runs"),
    runHeadings(runs),
    element(
      "tbody",
      {},
      line("evaluations", (run) => run.evaluations, whole),
      line("failed", (run) => run.failed, whole),
      line("designs on its front", (run) => run.front, whole),
      line("of those, unbeaten", (run) => run.unbeaten, share),
      !isSingle && line("hypervolume", volume, (value) => value.toFixed(4), 1),
      objectives.map(bestOf),
    ),
  );
  fill(byId("ranking"), ranking(runs, scored, isSingle, volume));
  const remark = (run) => `${shortened(run.label, 60)}: ${[run.outcome, ...run.baseline.slice(0, 1)].join(" ")}`;
  fill(
    byId("scores-note"),
    withBreaks([
      [
        "A design is unbeaten if no design of any of these runs dominates it. ",
        !isSingle &&
          "The hypervolume is the share that a front dominates of one box for all runs: from the best values on any front to a tenth beyond the worst. ",
        "Runs also differ by chance; to rank settings, repeat them with islands study.",
      ],
      ...runs.map(remark),
    ]),
  );
}

function ranking(runs, scored, isSingle, volume) {
  if (!scored.length) return "None of these runs has a feasible design.";
  const names = (some) => some.map(({ label }) => shortened(label, 60)).join(", ");
  const most = Math.max(...scored.map(volume));
  const leaders = scored.filter((run) => (isSingle ? run.unbeaten > 0 : volume(run) === most));
  const feat = isSingle ? "the best value" : "the largest hypervolume";
  const contributors = runs.filter((run) => run.unbeaten > 0);
  const isSweep = !isSingle && contributors.length === 1 && scored.length > 1;
  return [
    `${names(leaders)} ${leaders.length > 1 ? "share" : "has"} ${feat}.`,
    isSweep && ` The front of ${names(contributors)} dominates every design of the other runs.`,
    new Set(runs.map((run) => run.evaluations)).size > 1 &&
      " The runs used different numbers of evaluations, so see also how fast they got there.",
  ];
}

function runHeadings(runs, className = "") {
  const heading = (run, place) => element("th", { className, title: run.label }, runKey(run, place));
  return element("thead", {}, element("tr", {}, element("th"), runs.map(heading)));
}

function showFronts(designs, runs) {
  const selection = new Selection(designs);
  showSection("front");
  showGroups(selection);
  const [all] = designs.groups;
  fill(
    byId("front-note"),
    "Point at a design to read it, and click to keep it. To filter, drag along a parallel axis. ",
    designs.baselines.length > 0 && "A dashed line is a baseline. ",
    all.rows.length < all.total &&
      `Thinned to ${whole(all.rows.length)} of ${counted(all.total, "design")}; the figures above are for all.`,
  );
  if (designs.objectives.length > 3) fill(byId("key"), runs.map((run, k) => [runKey(run, k), "\u2003"]));
  const size = all.rows.length > 500 ? 5 : 8;
  const layer = ({ label }, place) => ({
    name: label,
    rows: selection.rows.filter((row) => designs.runOf[row] === place),
    marker: { size, color: runColour(place), opacity: 0.8, symbol: RUN_SYMBOLS[place % 3] },
  });
  // A large front would hide a small one.
  const largestFirst = indices(runs.length).sort((a, b) => runs[b].front - runs[a].front);
  showCharts(selection, () => [
    { rows: selection.rejected, marker: { size, color: colour("faint") } },
    ...largestFirst.map((place) => layer(runs[place], place)),
    baselineLayer(...designs.baselines),
    ring([selection.chosen]),
  ]);
  showDetails(selection);
  new DesignTable(selection);
}

function showProgress(runs, objectives) {
  showSection("progress");
  const trace = ({ label, curve }, place) =>
    curve && {
      x: curve.evaluations,
      y: curve.values,
      name: forPlotly(label, 32),
      mode: "lines+markers",
      marker: { size: 5, symbol: RUN_SYMBOLS[place % 3] },
      line: { color: runColour(place), width: 2 },
      hovertemplate: "%{y:.5g} after %{x:,}",
    };
  const traces = runs.map(trace).filter(Boolean);
  const lengths = traces.map(({ x }) => x.at(-1));
  const isUneven = !lengths.includes(0) && Math.max(...lengths) > 5 * Math.min(...lengths);
  const scale = isUneven ? { type: "log", dtick: 1 } : { rangemode: "tozero" };
  plot(byId("curves"), traces, {
    showlegend: true,
    hoverlabel: { namelength: -1 },
    xaxis: axis("evaluations", { ...scale, exponentformat: "SI" }),
    yaxis: axis(objectives.length > 1 ? "hypervolume" : `best ${objectives[0].title}`),
  });
}

function showDifferences({ runs, differences }) {
  showSection("differences");
  const line = ([title, ...values]) =>
    element(
      "tr",
      {},
      element("th", { className: "text" }, title),
      values.map((value) => element("td", { className: "text" }, value)),
    );
  fill(byId("settings-table"), runHeadings(runs, "text"), element("tbody", {}, differences.map(line)));
}

const report = JSON.parse(byId("data").textContent);
const designs = new ComparedDesigns(report.designs, report.runs);
const hasFronts = designs.groups[0].rows.length > 0;
drawSections([
  () => showScores(report, designs.objectives),
  () => hasFronts && showFronts(designs, report.runs),
  () => hasFronts && showProgress(report.runs, designs.objectives),
  () => report.differences.length && showDifferences(report),
]);
