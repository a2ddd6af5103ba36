// Draws the sections that the run has something to say in.

function showHeader(report) {
  const { sentences, convergence, failures, busy } = report;
  fill(byId("outcome"), `${sentences.outcome} ${sentences.front}`);
  byId("outcome").classList.toggle("warning", report.results > 0 && !report.frontSize);
  const figures = [
    ["evaluations", whole(report.evaluations)],
    ["on the front", whole(report.frontSize)],
    convergence?.delta && ["hypervolume", rounded(convergence.values.at(-1), 3)],
    busy !== null && ["evaluators busy", percent(busy)],
    ["failed", whole(failures?.count ?? 0)],
  ];
  const definition = ([term, value]) => [element("dt", {}, term), element("dd", {}, value)];
  fill(
    byId("figures"),
    figures.filter(Boolean).map((figure) => element("div", {}, definition(figure))),
  );
  fill(byId("settings"), report.settings.map(definition));
}

addEventListener("scroll", hideTooltip);
const report = JSON.parse(byId("data").textContent);
const { sentences } = report;
const designs = new Designs(report.designs);
const selection = new Selection(designs);
const sections = [
  () => showHeader(report),
  () => designs.rows.length && showFront(selection),
  () => showAlternatives(selection, sentences.nearOptimal),
  () => report.correlations && showConflicts(selection, report.correlations),
  () =>
    report.convergence &&
    showConvergence(report.convergence, designs.objectives, sentences.spacing),
  () => report.results && showIslands(report.islands),
  () => report.timeline && showEvaluators(report.timeline, sentences.evaluators),
  () => report.failures && showFailures(report.failures, sentences.failures),
  () => (document.body.dataset.ready = "yes"),
];
// A task for each: the top of the page appears at once, and a fault costs only its own section.
sections.forEach((show) => setTimeout(show));
