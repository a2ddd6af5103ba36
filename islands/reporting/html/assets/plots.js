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

function axis(title, others = {}, label = forPlotly) {
  return {
    title: { text: label(title), standoff: 10, font: { size: 13 } },
    gridcolor: colour("rule"),
    linecolor: colour("faint"),
    zeroline: false,
    automargin: true,
    exponentformat: "e",
    minorloglabels: "complete",
    ...others,
  };
}

function columnAxis(column, label = forPlotly) {
  const titled = (others) => axis(column.title, others, label);
  if (!column.categories) return titled({ type: column.isLog ? "log" : "linear" });
  const step = Math.ceil(column.categories.length / 20);
  const tickvals = indices(column.categories.length).filter((place) => place % step === 0);
  const ticktext = tickvals.map((place) => label(column.label(place), 20));
  return titled({ tickvals, ticktext, range: [-0.5, column.categories.length - 0.5] });
}

function plot(target, traces, layout, tools = []) {
  const common = {
    height: 360,
    margin: { l: 56, r: 12, t: 30, b: 44 },
    font: { family: pageStyle.fontFamily, size: 12, color: colour("muted") },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    legend: {
      orientation: "h",
      x: 0,
      y: 1,
      yanchor: "bottom",
      itemsizing: "constant",
      font: { size: isNarrow() ? 10 : 12 },
    },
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
  const view = (target.readerView ??= new PlotView(target));
  view.draw(traces, { ...common, ...layout }, config);
}

/** The zoom, the camera and the legend as the reader has set them, which outlast a reload. */
class PlotView {
  constructor(target) {
    this.target = target;
    this.state = kept(`plot ${target.id}`, () => this.state);
  }

  draw(traces, layout, config) {
    const { target } = this;
    const [isFirst, revision] = [!target.data, layout.uirevision];
    if (!this.state || this.state.revision !== revision) this.state = { revision, changes: {}, hidden: [] };
    const { changes, hidden } = this.state;
    for (const trace of traces) trace.visible = hidden.includes(trace.name) ? "legendonly" : true;
    // First without the reader's changes, so that Plotly knows what its reset button returns to.
    if (isFirst) {
      Plotly.react(target, traces, structuredClone(layout), config);
      target.on("plotly_relayout", (event) => this.note(event));
      target.on("plotly_restyle", () => {
        const off = target.data.filter((trace) => trace.visible === "legendonly");
        this.state.hidden = off.map((trace) => trace.name);
      });
      if (!Object.keys(changes).length) return;
    }
    for (const [part, change] of Object.entries(structuredClone(changes))) {
      layout[part] = part === "dragmode" ? change : { ...layout[part], ...change };
    }
    Plotly.react(target, traces, layout, config);
  }

  note(event) {
    const { changes } = this.state;
    for (const name of ["xaxis", "yaxis", "yaxis2"]) {
      if (`${name}.range[0]` in event || `${name}.range[1]` in event) {
        changes[name] = { range: [...this.target.layout[name].range], autorange: false };
      } else if (`${name}.range` in event || `${name}.autorange` in event) delete changes[name];
    }
    if (event["scene.camera"]) changes.scene = { camera: structuredClone(event["scene.camera"]) };
    if (event.dragmode) changes.dragmode = event.dragmode;
  }
}

function hasWebGL() {
  return document.createElement("canvas").getContext("webgl") !== null;
}
