// The shown design's curves beside the baseline's, and what verifying the front has found.

function showCurves(selection, charts) {
  showSection("curves");
  const { designs } = selection;
  const boxes = charts.map((_, index) => element("div", { id: `curve-${index}` }));
  fill(byId("curve-charts"), boxes);
  const trace = (name, [x, y], line) => ({ name: forPlotly(name), x, y, line, mode: x.length > 1 ? "lines" : "markers" });
  selection.follow(() => {
    const [id, baseline] = [selection.chosen, designs.baseline].map((row) => designs.id.values[row]);
    const isLacking = charts.some(({ lines }) => !lines[id]);
    fill(byId("curves-note"), isLacking ? `This page has no room for the curves of design ${id}: the run's tables hold them.` : "Click another design to see its curves.");
    charts.forEach(({ title, against, lines, targets }, index) => {
      const traces = [
        ...targets.map(([name, line]) => trace(name, line, { color: colour("ink"), dash: "dot", width: 1.5 })),
        lines[baseline] && trace("baseline", lines[baseline], { color: colour("baseline"), width: 2 }),
        lines[id] && id !== baseline && trace(`design ${id}`, lines[id], { color: colour("optimal"), width: 2.5 }),
      ];
      plot(boxes[index], traces.filter(Boolean), { height: 280, showlegend: true, xaxis: axis(against), yaxis: axis(title) });
    });
  }, 100);
}

function showVerifications(verifications) {
  showSection("verifications");
  const part = ({ title, conditions, verdicts, holds, table: [header, ...rows] }) => {
    const line = (tag, cells) => element("tr", {}, cells.map((cell, k) => element(tag, { className: k === cells.length - 1 ? `text ${cell === "holds" ? "" : "doubt"}` : "" }, cell)));
    const [first, ...others] = verdicts;
    return [
      title && element("h3", {}, title),
      element("p", { className: `lead ${holds ? "" : "doubt"}` }, first),
      element("ul", {}, others.map((sentence) => element("li", {}, sentence))),
      element("p", { className: "note" }, conditions),
      element("div", { className: "scroll" }, element("table", {}, element("thead", {}, line("th", header)), element("tbody", {}, rows.map((row) => line("td", row))))),
    ];
  };
  fill(byId("verified"), verifications.map(part));
}
