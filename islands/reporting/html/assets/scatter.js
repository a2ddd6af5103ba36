// A scatter plot in two or three dimensions, with a menu for each axis.

class Scatter {
  /**
   * `axes` are the columns to start with, and `choices` those that the menus offer.
   * `layers()` gives what to draw, each as {name, rows, marker} or {rows, line}. The axes' ranges
   * take no notice of a layer with `isBackdrop`.
   * `describe(row)` fills the tooltip. `selection`, if given, takes clicks and dragged boxes.
   */
  constructor(parent, options) {
    Object.assign(this, { height: 380, jitter: 0, hovered: null }, options);
    this.pickers = element("div", { className: "pickers" });
    this.chart = element("div", { id: `${parent.id}-plot`, style: `height: ${this.height}px` });
    parent.append(this.pickers, this.chart);
    const names = kept(`axes ${parent.id}`, () => this.axes.map((column) => column.name));
    const earlier = names?.map((name) => this.choices.find((column) => column.name === name));
    this.setAxes(earlier?.every(Boolean) ? earlier : this.axes);
    this.listen();
  }

  setAxes(axes) {
    this.axes = axes;
    const menu = (current, dimension) => {
      const onchange = ({ target }) => {
        this.axes[dimension] = this.choices[target.selectedIndex];
        this.draw();
      };
      const option = (column) =>
        element("option", { selected: column === current }, shortened(column.title, 50));
      return element(
        "label",
        {},
        "xyz"[dimension],
        element("select", { onchange }, this.choices.map(option)),
      );
    };
    fill(this.pickers, this.extraControls, this.choices.length > 2 && axes.map(menu));
    this.draw();
  }

  listen() {
    this.chart.addEventListener("pointermove", (event) => (this.pointer = event), true);
    this.chart.addEventListener("pointerleave", () => this.hover(null));
    this.chart.on("plotly_hover", (event) => this.hover(event.points[0].customdata));
    this.chart.on("plotly_unhover", () => this.hover(null));
    if (!this.selection) return;
    this.chart.addEventListener("pointerdown", (event) => this.press(event), true);
    this.chart.on("plotly_selected", (event) => {
      const [x, y] = this.axes;
      if (event?.range) this.selection.filter([x, event.range.x], [y, event.range.y]);
    });
  }

  hover(row) {
    this.hovered = row;
    if (row === null || !this.pointer || this.pointer.buttons) hideTooltip();
    else showTooltip(this.pointer, this.describe(row));
  }

  /** Plotly's own click is not dependable in three dimensions. */
  press(down) {
    const row = this.hovered;
    hideTooltip();
    const release = (up) => {
      const moved = Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY);
      if (row !== null && moved < SHORTEST_DRAG) this.selection.choose(row);
    };
    addEventListener("pointerup", release, { once: true });
  }

  draw() {
    const layers = this.layers().filter((layer) => layer.rows.length);
    const isSolid = this.axes.length === 3;
    const drawn = layers.filter((layer) => !(isSolid && layer.isBackdrop));
    const framed = layers.filter((layer) => !layer.isBackdrop).flatMap((layer) => layer.rows);
    const [xaxis, yaxis, zaxis] = this.axes.map((column) => ({
      ...(isSolid
        ? { showspikes: false, nticks: 6, tickfont: { size: 11 } }
        : frame(column, framed)),
      ...columnAxis(column, isSolid ? forScene : forPlotly),
    }));
    const view = JSON.stringify(this.axes.map((column) => column.name));
    const common = { height: this.height, showlegend: true, uirevision: view };
    const traces = drawn.map((layer) => this.trace(layer));
    if (isSolid) {
      // The side is chosen once for these axes, so that a filter does not turn the chart.
      if (this.side?.view !== view) this.side = { view, sign: riseTogether(this.axes, framed) ? -1 : 1 };
      const distance = isNarrow() ? 1.3 : 1;
      const eye = { x: 1.55 * distance, y: 1.3 * distance * this.side.sign, z: 0.45 * distance };
      const camera = { eye, center: { x: 0, y: 0, z: -0.14 } };
      const scene = { xaxis, yaxis, zaxis, camera, aspectmode: "cube" };
      const margin = { l: 0, r: 0, t: 30, b: 0 };
      plot(this.chart, traces, { ...common, scene, margin }, [
        "zoom3d",
        "tableRotation",
        "resetCameraLastSave3d",
      ]);
      return;
    }
    this.drawings = (this.drawings ?? 0) + 1;
    const dragging = {
      // A finger on the chart must still scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : this.selection ? "select" : "zoom",
      selections: [],
      selectionrevision: this.drawings,
    };
    const tools = [...(this.selection ? ["select2d"] : []), "zoom2d", "pan2d", "resetScale2d"];
    plot(this.chart, traces, { ...common, xaxis, yaxis, ...dragging }, tools);
  }

  trace({ name, rows, marker, line, isBackdrop }) {
    const [x, y, z] = this.axes.map((column, dimension) => {
      const spread = column.categories || column.kind === "integer" ? this.jitter : 0;
      const offset = (row) => spread * (((row * [0.618, 0.755, 0.57][dimension]) % 1) - 0.5);
      return rows.map((row) =>
        column.positions[row] === null ? null : column.positions[row] + offset(row),
      );
    });
    const look = line
      ? { mode: "lines", line, hoverinfo: "skip" }
      : { mode: "markers", marker, hoverinfo: "none" };
    const trace = {
      x,
      y,
      customdata: rows,
      name: forPlotly(name ?? "", 32),
      showlegend: Boolean(name),
      ...look,
    };
    const [error_x, error_y] = this.axes.map(({ errors }) => ({
      visible: Boolean(errors && name && marker && !isBackdrop),
      array: errors && rows.map((row) => errors[row]),
      color: colour("muted"),
      thickness: 0.7,
      width: 0,
    }));
    if (!z) return { ...trace, error_x, error_y, type: "scatter" };
    const symbol = marker.symbol === "star" ? "diamond" : marker.symbol; // there are no stars in space
    const size = (symbol === "diamond" ? 0.55 : 0.65) * marker.size;
    return { ...trace, z, type: "scatter3d", marker: { ...marker, symbol, size } };
  }
}

/** Whether y grows with x. Seen from where both are large, such points would hide each other. */
function riseTogether([x, y], rows) {
  const deviations = ({ positions }) => {
    const mean = sum(rows.map((row) => positions[row] / rows.length));
    return rows.map((row) => positions[row] - mean);
  };
  const [dx, dy] = [x, y].map(deviations);
  return sum(dx.map((value, k) => value * dy[k])) > 0;
}

/** The range of an axis that shows these rows with some room around them. */
function frame(column, rows) {
  const [low, high] = column.extent(rows).map((end) => (column.isLog ? Math.log10(end) : end));
  const isCount = column.kind === "integer" && !column.isLog;
  const room = Math.max(0.07 * (high - low), isCount ? 0.5 : 0);
  return high > low ? { range: [low - room, high + room] } : {};
}
