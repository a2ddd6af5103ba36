// What the reader has picked. Every chart and the table follow it.

const SHORTEST_DRAG = 4; // pixels; anything less is a click

class Selection {
  constructor(designs) {
    this.designs = designs;
    this.group = designs.groups[0];
    /** For each brushed column, the lowest and highest position that passes. */
    this.ranges = new Map();
    this.chosen = designs.compromise ?? 0;
    this.listeners = [];
    this.update();
  }

  /** Calls `listener` now and after each change. */
  follow(listener, patience = 0) {
    listener();
    this.onChange(listener, patience);
  }

  /** A slow listener is called only once the changes have paused for `patience` milliseconds. */
  onChange(listener, patience) {
    let timer;
    const later = () => {
      clearTimeout(timer);
      timer = setTimeout(listener, patience);
    };
    this.listeners.push(patience ? later : listener);
  }

  show(group) {
    this.group = group;
    this.update();
  }

  /** Takes pairs of a column and its range; a range of null lifts the column's filter. */
  filter(...changes) {
    for (const [column, range] of changes) {
      if (range) this.ranges.set(column, [Math.min(...range), Math.max(...range)]);
      else this.ranges.delete(column);
    }
    this.update();
  }

  choose(row) {
    this.chosen = row;
    this.update();
  }

  passes(row) {
    return [...this.ranges].every(([{ positions }, [low, high]]) => {
      return positions[row] !== null && positions[row] >= low && positions[row] <= high;
    });
  }

  update() {
    this.rows = this.group.rows.filter((row) => this.passes(row));
    this.rejected = this.group.rows.filter((row) => !this.passes(row));
    this.listeners.forEach((listener) => listener());
  }
}
