// The look that all charts share.

const pageStyle = getComputedStyle(document.body);
const colour = (name) => pageStyle.getPropertyValue(`--${name}`).trim();

const SERIES = [
  "#2563c9",
  "#e8850c",
  "#12a08a",
  "#9256d9",
  "#d6384a",
  "#8a6d3b",
  "#e061b0",
  "#7a9a01",
];
/** From best to worst. */
const RAMP = [
  [49, 62, 168],
  [37, 122, 201],
  [23, 168, 160],
  [125, 196, 84],
  [240, 190, 40],
];
const COLOUR_SCALE = RAMP.map((rgb, step) => [step / (RAMP.length - 1), `rgb(${rgb})`]);

function rampColour(share) {
  const place = Math.min(Math.max(share, 0), 1) * (RAMP.length - 1);
  const step = Math.min(Math.floor(place), RAMP.length - 2);
  return `rgb(${RAMP[step].map((from, k) => Math.round(from + (RAMP[step + 1][k] - from) * (place - step)))})`;
}

function axis(title, others = {}) {
  return {
    title: { text: forPlotly(title), standoff: 10, font: { size: 13 } },
    gridcolor: colour("rule"),
    linecolor: colour("faint"),
    zeroline: false,
    automargin: true,
    exponentformat: "e",
    minorloglabels: "complete",
    ...others,
  };
}

function columnAxis(column) {
  if (!column.categories) return axis(column.title, { type: column.isLog ? "log" : "linear" });
  const step = Math.ceil(column.categories.length / 20);
  const tickvals = indices(column.categories.length).filter((place) => place % step === 0);
  const ticktext = tickvals.map((place) => forPlotly(column.label(place), 20));
  return axis(column.title, { tickvals, ticktext, range: [-0.5, column.categories.length - 0.5] });
}

function plot(target, traces, layout, tools = []) {
  const common = {
    height: 360,
    margin: { l: 56, r: 12, t: 30, b: 44 },
    font: { family: pageStyle.fontFamily, size: 12, color: colour("muted") },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemsizing: "constant" },
    modebar: { bgcolor: colour("card"), color: colour("faint"), activecolor: colour("optimal") },
    hovermode: "closest",
    showlegend: false,
  };
  const config = {
    responsive: true,
    displaylogo: false,
    scrollZoom: false,
    modeBarButtons: [[...tools, "toImage"]],
  };
  return Plotly.react(target, traces, { ...common, ...layout }, config);
}

function hasWebGL() {
  return document.createElement("canvas").getContext("webgl") !== null;
}
