// Draws the sections that the run has something to say in.

function showHeader(report) {
  const { sentences, convergence, failures, busy } = report;
  fill(byId("outcome"), `${sentences.outcome} ${sentences.front}`);
  byId("outcome").classList.toggle("warning", report.results > 0 && !report.frontSize);
  if (sentences.noise) byId("outcome").after(element("p", { id: "noise", className: "note" }, sentences.noise));
  byId("outcome").after(...sentences.doubts.map((doubt) => element("p", { className: "doubt" }, doubt)));
  const figures = [
    ["evaluations", whole(report.evaluations)],
    ["on the front", whole(report.frontSize)],
    convergence?.delta && ["hypervolume", rounded(convergence.values.at(-1), 3)],
    busy !== null && ["evaluators busy", percent(busy)],
    ["failed", whole(failures?.count ?? 0)],
  ];
  showFigures(figures.filter(Boolean));
  fill(byId("settings"), report.settings.map(definition));
}

const report = JSON.parse(byId("data").textContent);
const { sentences } = report;
const designs = new Designs(report.designs);
const selection = new Selection(designs);
drawSections([
  () => showHeader(report),
  () => showFindings(selection, sentences),
  () => designs.choosing && showControls(selection),
  () => designs.rows.length && showFront(selection),
  () => designs.curves?.length && showCurves(selection, designs.curves),
  () => report.verifications.length && showVerifications(report.verifications),
  () => showAlternatives(selection, sentences.nearOptimal),
  () => (report.importance || report.isImportanceDeferred) && showImportance(report),
  () => report.correlations && showConflicts(selection, report.correlations),
  () => report.convergence && showConvergence(report.convergence, designs.objectives, sentences),
  () => report.results && showIslands(report.islands),
  () => report.timeline && showEvaluators(report.timeline, sentences.evaluators),
  () => report.failures && showFailures(report.failures, sentences.failures),
  () => report.live && followRun(report.live),
]);
