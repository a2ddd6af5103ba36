// Parallel coordinates. Plotly's own need WebGL and cannot tell which line the pointer is on.

const MARGIN = { top: 58, bottom: 14, side: 64 };
const LEAST_GAP = 92; // between axes; a narrower page scrolls sideways
const HOVER_REACH = 6;
const CHARACTER_WIDTH = 7.8;

/** The least distance between axes at which no title breaks within a word of ordinary length. */
function leastGap(columns) {
  const words = columns.flatMap(({ name }) => name.split(/(?<=[_\- ])/));
  const widest = Math.ceil(CHARACTER_WIDTH * Math.max(...words.map((word) => word.length))) + 1;
  return widest > 2 * MARGIN.side ? LEAST_GAP : Math.max(widest, LEAST_GAP);
}

/** By rank, so that a few outliers do not take most of the colours. */
function coloursByRank({ positions, aim }, rows) {
  const ranked = [...rows].sort((a, b) => (aim === "min" ? 1 : -1) * (positions[a] - positions[b]));
  return new Map(ranked.map((row, rank) => [row, rampColour(rank / rows.length)]));
}

/** One vertical axis. An objective has its best values at the top. */
class ParallelAxis {
  constructor(column, rows, x, height) {
    Object.assign(this, { column, x, top: MARGIN.top, bottom: height - MARGIN.bottom });
    [this.low, this.high] = column.categories
      ? [-0.4, column.categories.length - 0.6]
      : column.extent(rows);
    const straight = (value) => (column.isLog ? Math.log(Math.max(value, 0)) : value);
    const [start, end] = column.aim === "min" ? [this.low, this.high] : [this.high, this.low];
    /** From 0 at the top to 1 at the bottom. */
    this.share = (position) =>
      start === end
        ? 0.5 + Math.sign(position - start) * (column.aim === "min" ? 1 : -1)
        : (straight(position) - straight(start)) / (straight(end) - straight(start));
    this.position = (y) => {
      const share = (y - this.top) / (this.bottom - this.top);
      if (start === end) return start + (0.5 - share) * (Math.abs(start) || 1);
      return column.isLog ? start * (end / start) ** share : start + share * (end - start);
    };
    this.ys = column.positions.map((position) =>
      position === null ? this.bottom : this.y(position),
    );
  }

  /** What lies beyond the axis is drawn just past its end. */
  y(position) {
    const y = this.top + this.share(position) * (this.bottom - this.top);
    return Math.min(Math.max(y, this.top - 6), this.bottom + 6);
  }

  /** The ends, and round numbers that keep clear of them. */
  ticks() {
    const { column, low, high } = this;
    if (column.categories) {
      const step = Math.ceil(column.categories.length / 12);
      return indices(column.categories.length).filter((place) => place % step === 0);
    }
    if (low === high) return [low];
    const power = 10 ** Math.floor(Math.log10((high - low) / 4));
    const step = [1, 2, 5, 10].map((k) => k * power).find((size) => size >= (high - low) / 5);
    const round = column.isLog
      ? indices(Math.ceil(Math.log10(high / low)) + 1).map(
          (k) => 10 ** (Math.ceil(Math.log10(low)) + k),
        )
      : indices(6).map((k) => (Math.ceil(low / step) + k) * step);
    const isClear = (tick) => this.y(tick) > this.top + 14 && this.y(tick) < this.bottom - 14;
    return [low, high, ...round.filter((tick) => isClear(tick) && !(column.isWhole && tick % 1))];
  }
}

class Parallel {
  constructor(parent, selection, columns, height) {
    Object.assign(this, { selection, columns, height });
    this.canvas = element("canvas");
    this.svg = svgElement("svg");
    const id = `${parent.id}-${parent.children.length}`;
    const least = 2 * MARGIN.side + leastGap(columns) * (columns.length - 1);
    const style = `height: ${height}px; min-width: ${least}px`;
    this.frame = element("div", { id, className: "parallel", style }, this.canvas, this.svg);
    parent.append(element("div", { className: "scroll" }, this.frame));
    this.svg.onpointermove = (event) => this.hover(event);
    this.svg.onpointerleave = () => this.hover(null);
    this.svg.onclick = () => this.hovered !== null && selection.choose(this.hovered);
    selection.follow(() => this.draw());
    new ResizeObserver(() => this.draw()).observe(this.frame);
  }

  draw() {
    const { selection } = this;
    if (this.width !== this.frame.clientWidth || this.group !== selection.group) this.layOut();
    this.drawLines();
    for (const axis of this.axes) {
      const { column, brush, x } = axis;
      const box = (span) => {
        const [from, to] = span.map((end) => axis.y(end)).sort((a, b) => a - b);
        const shape = { x: x - 7, y: from, width: 14, height: to - from, rx: 2 };
        return svgElement("rect", { class: "brush", ...shape });
      };
      fill(brush, selection.limits.get(column)?.spans.map(box));
    }
    this.highlight(this.paths.halo, selection.chosen);
    this.highlight(this.paths.chosen, selection.chosen);
  }

  layOut() {
    [this.width, this.group, this.hovered] = [this.frame.clientWidth, this.selection.group, null];
    this.gap = (this.width - 2 * MARGIN.side) / Math.max(this.columns.length - 1, 1);
    const { designs } = this.selection;
    const baselines = designs.baselines ?? [designs.baseline].filter((row) => row !== null);
    const framed = [...this.group.rows, ...baselines];
    this.axes = this.columns.map(
      (column, place) => new ParallelAxis(column, framed, MARGIN.side + place * this.gap, this.height),
    );
    this.colours = designs.colours ?? coloursByRank(designs.shadedBy, this.group.rows);
    const path = (style) => [style, svgElement("path", { class: style })];
    const styles = ["baseline-halo", "baseline", "halo", "chosen", "hovered"];
    this.paths = Object.fromEntries(styles.map(path));
    const dashed = baselines.map((row) => this.outline(row)).join("");
    styles.slice(0, 2).forEach((style) => this.paths[style].setAttribute("d", dashed));
    fill(
      this.svg,
      Object.values(this.paths),
      this.axes.map((axis) => this.axisElements(axis)),
    );
  }

  axisElements(axis) {
    const { column, x, top, bottom } = axis;
    const room = Math.floor(Math.min(this.gap, 2 * MARGIN.side) / CHARACTER_WIDTH);
    const lines = folded(column.name, room);
    const title = (line, index) => {
      const y = top - (column.remark ? 14 : 2) - 14 * (lines.length - index);
      return svgElement(
        "text",
        { class: `title ${column.role}`, x, y },
        line,
        svgElement("title", {}, column.title),
      );
    };
    // The names of options would run off the right edge.
    const isLeft = column.isText && column === this.columns.at(-1);
    const side = isLeft ? { x: x - 9, "text-anchor": "end" } : { x: x + 9 };
    const tick = (position) =>
      svgElement(
        "text",
        { class: "tick", ...side, y: axis.y(position) + 4 },
        shortened(column.label(position), room),
      );
    const track = svgElement("rect", {
      class: "track",
      x: x - 12,
      y: top - 8,
      width: 24,
      height: bottom - top + 16,
    });
    track.onpointerdown = (event) => this.brush(axis, track, event);
    axis.brush = svgElement("g");
    return [
      svgElement("line", { x1: x, x2: x, y1: top, y2: bottom }),
      lines.map(title),
      svgElement("text", { class: "aim", x, y: top - 14 }, column.remark),
      axis.brush,
      axis.ticks().map(tick),
      track,
    ];
  }

  drawLines() {
    const { selection, canvas } = this;
    [canvas.width, canvas.height] = [this.width, this.height].map(
      (size) => size * devicePixelRatio,
    );
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    const stroke = (rows, strength, colourOf) => {
      context.globalAlpha = Math.min(strength / Math.sqrt(rows.length), 0.85);
      for (const row of rows) {
        context.strokeStyle = colourOf(row);
        context.stroke(new Path2D(this.outline(row)));
      }
    };
    const faint = colour("faint");
    // Rows come sorted, and the last colours would cover the first.
    const shuffled = [...selection.rows].sort((a, b) => ((a * 0.618) % 1) - ((b * 0.618) % 1));
    stroke(selection.rejected, 3, () => faint);
    stroke(shuffled, 6, (row) => this.colours.get(row));
  }

  outline(row) {
    return `M${this.axes.map((axis) => `${axis.x},${axis.ys[row]}`).join("L")}`;
  }

  highlight(path, row) {
    path.setAttribute("d", row === null ? "" : this.outline(row));
  }

  pointOf(event) {
    const { left, top } = this.svg.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  brush(axis, track, press) {
    const [, start] = this.pointOf(press);
    const follow = (event) => {
      const [, end] = this.pointOf(event);
      const isBrush = Math.abs(end - start) >= SHORTEST_DRAG; // a click lifts the brush
      this.selection.filter([
        axis.column,
        isBrush ? [axis.position(start), axis.position(end)] : null,
      ]);
    };
    track.setPointerCapture(press.pointerId);
    track.onpointermove = track.onpointerup = follow;
    track.onlostpointercapture = () => (track.onpointermove = track.onpointerup = null);
  }

  hover(event) {
    const isFree = event && !event.target.classList.contains("track");
    this.hovered = isFree ? this.lineAt(...this.pointOf(event)) : null;
    this.highlight(this.paths.hovered, this.hovered);
    if (this.hovered === null) hideTooltip();
    else showTooltip(event, designTooltip(this.selection.designs, this.hovered));
  }

  lineAt(x, y) {
    const place = (x - MARGIN.side) / this.gap;
    const [left, right] = [this.axes[Math.floor(place)], this.axes[Math.floor(place) + 1]];
    if (!left || !right) return null;
    let [nearest, least] = [null, HOVER_REACH];
    for (const row of this.selection.rows) {
      const distance = Math.abs(left.ys[row] + (place % 1) * (right.ys[row] - left.ys[row]) - y);
      if (distance < least) [nearest, least] = [row, distance];
    }
    return nearest;
  }
}
