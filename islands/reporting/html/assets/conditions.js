// The shown design's curves beside the baseline's, and what verifying the front has found.

function showCurves(selection, charts) {
  showSection("curves");
  const { designs } = selection;
  const boxes = charts.map((_, index) => element("div", { id: `curve-${index}` }));
  fill(byId("curve-charts"), boxes);
  const trace = (name, [x, y], hue, width, dash) => {
    const mode = x.length > 20 ? "lines" : "lines+markers";
    return { name: forPlotly(name), x, y, mode, line: { color: colour(hue), width, dash } };
  };
  selection.follow(() => {
    const [id, baseline] = [selection.chosen, designs.baseline].map((row) => designs.id.values[row]);
    const isLacking = charts.some(({ lines }) => !lines[id]);
    const note = isLacking
      ? `This page has no room for the curves of design ${id}: the run's tables hold them.`
      : "Click another design to see its curves.";
    fill(byId("curves-note"), note, designs.objectives[0].errors && " Each is that of one draw.");
    charts.forEach(({ title, against, lines, targets }, index) => {
      const traces = [
        ...targets.map(([name, line]) => trace(name, line, "ink", 1.5, "dot")),
        lines[baseline] && trace("baseline", lines[baseline], "baseline", 2),
        lines[id] && id !== baseline && trace(`design ${id}`, lines[id], "optimal", 2.5),
      ];
      const layout = { height: 280, showlegend: true, xaxis: axis(against), yaxis: axis(title) };
      plot(boxes[index], traces.filter(Boolean), layout);
    });
  }, 100);
}

function showVerifications(verifications) {
  showSection("verifications");
  const line = (tag) => (cells) => {
    const last = { className: cells.at(-1) === "holds" ? "text" : "text doubt" };
    const cell = (text, k) => element(tag, k === cells.length - 1 ? last : {}, text);
    return element("tr", {}, cells.map(cell));
  };
  const part = ({ title, conditions, verdicts: [first, ...others], holds, table: [header, ...rows] }) => {
    const head = element("thead", {}, line("th")(header));
    const table = element("table", {}, head, element("tbody", {}, rows.map(line("td"))));
    return [
      title && element("h3", {}, title),
      element("p", { className: holds ? "lead" : "lead doubt" }, first),
      element("ul", {}, others.map((sentence) => element("li", {}, sentence))),
      element("p", { className: "note" }, conditions),
      element("div", { className: "scroll" }, table),
    ];
  };
  fill(byId("verified"), verifications.map(part));
}
