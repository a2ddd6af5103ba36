// Failures by reason, and where in the design space they lie.

const REASON_COLOURS = ["#d6384a", "#e8850c", "#9256d9", "#12a08a", "#8a6d3b", "#e061b0"];
const reasonColour = (place) => REASON_COLOURS[place] ?? colour("ink");

function showFailures(failures, sentence) {
  showSection("failures");
  fill(byId("failures-note"), sentence);
  const others = failures.count - sum(failures.reasons.map(({ count }) => count));
  fill(
    byId("reasons"),
    failures.reasons.map(reasonLine),
    others > 0 &&
      element(
        "p",
        { className: "note" },
        `${whole(others)} for other reasons: see _error in the trace.`,
      ),
  );
  fill(
    byId("failure-map-title"),
    failures.isSample ? "Where they lie (thinned to a sample)" : "Where they lie",
  );
  showFailureMap(failures);
  fill(byId("rates"), failures.rates.map(rateBins));
}

function reasonLine({ reason, count, id, example }, place) {
  const dot = element("span", { style: `color: ${reasonColour(place)}` }, "● ");
  const line = element(
    "details",
    {},
    element("summary", {}, element("b", {}, whole(count)), dot, reason),
    element("p", { className: "note" }, `The first was design ${id}:`),
    element("pre", {}, example),
  );
  line.dataset.name = reason;
  return line;
}

function showFailureMap({ columns, reasons, reasonOfRow, baseline }) {
  const { id, rows, variables } = new Designs({ columns });
  const reasonOf = (row) =>
    reasons[reasonOfRow[row]]?.reason ?? (reasonOfRow[row] < 0 ? "Succeeded" : "Another reason");
  const [succeeded, failed] = [true, false].map((isOk) =>
    rows.filter((row) => reasonOfRow[row] < 0 === isOk),
  );
  const color = failed.map((row) => reasonColour(reasonOfRow[row]));
  new Scatter(byId("failure-map"), {
    choices: [...variables, id],
    axes: [...variables, id].slice(0, 2),
    jitter: 0.5,
    layers: () => [
      { name: "succeeded", rows: succeeded, marker: { size: 6, color: colour("faint") } },
      { name: "failed, coloured by reason", rows: failed, marker: { size: 7, symbol: "x", color } },
      baselineLayer(baseline),
    ],
    describe: (row) => [
      element("b", {}, `Design ${id.text(row)}: `),
      reasonOf(row),
      element("hr"),
      entries(variables, row),
    ],
  });
}

function rateBins({ name, from, to, tried, failed }) {
  const bin = (count, place) => {
    const range = from[place] === to[place] ? from[place] : `${from[place]} to ${to[place]}`;
    const properties = {
      className: count ? "" : "untried",
      onpointermove: (event) =>
        showTooltip(event, entry(range, `${whole(failed[place])} of ${whole(count)} failed`)),
      onpointerleave: hideTooltip,
    };
    return element(
      "span",
      properties,
      element("i", { style: `height: ${(100 * failed[place]) / (count || 1)}%` }),
    );
  };
  const ends = [from[0], to.at(-1)].map((end) => element("span", {}, end));
  return element(
    "div",
    {},
    element("b", {}, shortened(name, 36)),
    element("div", { className: "bins" }, tried.map(bin)),
    element("div", { className: "entry" }, ends),
  );
}
