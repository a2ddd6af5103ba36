// Correlations between the objectives, and a scatter of the pair that is picked.

const NOTABLE_CORRELATION = 0.3;

function showConflicts(selection, correlations) {
  const { objectives } = selection.designs;
  const pairs = indices(objectives.length)
    .flatMap((i) =>
      indices(i).map((j) => ({ axes: [objectives[j], objectives[i]], r: correlations[i][j] })),
    )
    .filter(({ r }) => r !== null)
    .sort((a, b) => a.r - b.r);
  if (!pairs.length) return;
  showSection("conflicts");
  const named = ({ axes, r }) =>
    `${axes.map(({ name }) => shortened(name, 40)).join(" and ")} (${signed(r)})`;
  const [worst, best] = [pairs[0], pairs.at(-1)];
  const conflict = `The ${pairs.length > 1 ? "sharpest " : ""}conflict is between ${named(worst)}.`;
  fill(
    byId("conflicts-note"),
    worst.r < -NOTABLE_CORRELATION ? conflict : "No two objectives conflict sharply on their own.",
    best.r > NOTABLE_CORRELATION && ` The closest agreement is between ${named(best)}.`,
  );
  if (objectives.length === 2) return; // the front's own chart shows the only pair
  byId("pairs").hidden = false;
  byId("correlations").className = objectives.length <= 5 ? "roomy" : "";

  const layers = () => frontLayers(selection).filter((layer) => !layer.isBackdrop);
  const scatter = designScatter(byId("pair"), selection, {
    axes: [...worst.axes],
    layers,
    height: 340,
  });
  const cell = (i, j) => {
    const r = correlations[i][j];
    if (r === null) return element("td");
    const tint = `color-mix(in srgb, var(--${r < 0 ? "infeasible" : "optimal"}) ${70 * Math.abs(r)}%, var(--page))`;
    const onclick = () => scatter.setAxes([objectives[j], objectives[i]]);
    return element(
      "td",
      {},
      element(
        "button",
        { style: `background: ${tint}`, title: "Plot this pair", onclick },
        signed(r),
      ),
    );
  };
  const label = (name) => withBreaks(folded(name, 14));
  const line = (i) =>
    element(
      "tr",
      {},
      element("th", {}, label(objectives[i].name)),
      indices(i).map((j) => cell(i, j)),
    );
  const foot = objectives
    .slice(0, -1)
    .map(({ name }) => element("th", {}, element("span", {}, label(name))));
  fill(
    byId("correlations"),
    element("tbody", {}, indices(objectives.length).slice(1).map(line)),
    element("tfoot", {}, element("tr", {}, element("th"), foot)),
  );
}

const signed = (r) => `${r < 0 ? "−" : "+"}${Math.abs(r).toFixed(2)}`;
