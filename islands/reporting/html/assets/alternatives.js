// Near-optimal designs beside the optimal ones, in the variables and in the objectives.

function showAlternatives(selection, sentence) {
  const { designs } = selection;
  const { alternatives, objectives, variables } = designs;
  const near = designs.ofKind("near-optimal");
  if (!near.length) return;
  showSection("alternatives");
  const advice = alternatives.length
    ? "The table lists those farthest from every optimal design, and in small type how each differs from its twin, the optimal design that performs most like it. Click one to see the pair."
    : "All of them lie close to an optimal design in every variable.";
  fill(byId("alternatives-note"), `${sentence} ${advice}`);

  const layers = () => {
    const points = (kind, marker) => ({
      name: kind,
      rows: designs.ofKind(kind).filter((row) => selection.passes(row)),
      marker: { color: colour(kind), ...marker },
    });
    const pair = alternatives.find(({ row }) => row === selection.chosen) ?? alternatives[0];
    const twins = pair ? [pair.row, pair.twin] : [];
    const rejected = [...near, ...designs.ofKind("optimal")].filter(
      (row) => !selection.passes(row),
    );
    return [
      backdrop(designs.ofKind("dominated")),
      { rows: rejected, marker: { size: 5, color: colour("faint") } },
      points("optimal", { size: 5 }),
      points("near-optimal", {
        size: 8,
        symbol: "diamond",
        line: { color: colour("card"), width: 0.5 },
      }),
      baselineLayer(designs.baseline),
      { rows: twins, line: { color: colour("marked"), width: 1.5, dash: "dot" } },
      ring(twins),
    ];
  };
  const telling = alternatives.flatMap(({ differing }) =>
    differing.map((index) => designs.columns[index]),
  );
  const [x, y] = [...new Set([...telling, ...variables, ...objectives])];
  const inOrder =
    y.role === "variable" ? variables.filter((column) => column === x || column === y) : [x, y];
  designScatter(byId("decision-space"), selection, { axes: inOrder, layers });
  designScatter(byId("objective-space"), selection, {
    axes: [...objectives, x].slice(0, 2),
    layers,
  });
  if (alternatives.length) selection.follow(() => listTwins(selection), 30);
}

function listTwins(selection) {
  const { designs } = selection;
  const shown =
    designs.alternatives.find(({ row }) => row === selection.chosen) ?? designs.alternatives[0];
  const against = (column, { row, twin }) => {
    const change = column.positions[row] - column.positions[twin];
    return element(
      "td",
      {},
      column.text(row),
      element("small", {}, `${change < 0 ? "" : "+"}${rounded(change, 2)}`),
    );
  };
  const difference = (column, { row, twin }) =>
    element(
      "span",
      { className: "difference" },
      `${shortened(column.name, 24)} `,
      element("b", {}, shortened(column.text(row), 24)),
      element("small", {}, `not ${shortened(column.text(twin), 24)}`),
    );
  const line = (pair) =>
    element(
      "tr",
      { className: pair === shown ? "chosen" : "", onclick: () => selection.choose(pair.row) },
      [pair.row, pair.twin].map((row) => element("td", {}, designs.id.text(row))),
      element(
        "td",
        { className: "text wide" },
        pair.differing.map((k) => difference(designs.columns[k], pair)),
      ),
      designs.objectives.map((column) => against(column, pair)),
    );
  const heading = (title) => element("th", {}, title);
  const headings = [
    ["design", "twin"].map(heading),
    element("th", { className: "text" }, "differs most in"),
    designs.objectives.map((column) =>
      heading([withBreaks(folded(column.name, 14)), element("small", {}, column.remark)]),
    ),
  ];
  fill(
    byId("twins"),
    element("thead", {}, element("tr", {}, headings)),
    element("tbody", {}, designs.alternatives.map(line)),
  );
}
