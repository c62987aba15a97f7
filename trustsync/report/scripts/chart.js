// One time plot. Values are moved to their scale here, so uPlot only ever sees modest numbers.
"use strict";

const AXIS = {
  stroke: "#5c6774",
  font: "11px system-ui, sans-serif",
  grid: { stroke: "#edf0f3", width: 1 },
  ticks: { show: false },
};
const TIME_AXIS = { ...AXIS, size: 24, values: (_, ticks) => ticks.map((t) => `${number(t, 8)} s`) };
const CURSOR = { y: false, points: { show: false }, sync: { key: "time" } };
const DECADES = [1, 2, 3, 5, 10, 20, 30, 50, 100, 200];
const LINEAR_UP_TO = 1e8;

const SCALES = {
  linear: () => ({ to: (v) => Math.min(Math.max(v, -1e12), 1e12), label: (y) => number(y, 9) }),
  unit: () => SCALES.linear(),
  log: (floor) => ({ to: (v) => Math.log10(Math.max(v, floor)), label: (y) => number(10 ** y), decades: true }),
  signedLog: () => ({
    to: (v) => Math.asinh(v / 2) / Math.LN10,
    label: (y) => number(Math.sign(y) * 10 ** Math.abs(y)),
    decades: true,
  }),
};

/** Has a plot follow its parent's width, and returns the observer that does it. */
function followWidth(plot, parent) {
  const observer = new ResizeObserver(() => {
    const width = parent.clientWidth;
    if (width && width !== plot.width) requestAnimationFrame(() => plot.setSize({ width, height: plot.height }));
  });
  observer.observe(parent);
  return observer;
}

/** A cursor hook that shows the elements which `lines` gives beside the pointer. */
function tooltip(lines) {
  const tip = element("div", { class: "tip" });
  return (plot) => {
    const { left, idx } = plot.cursor;
    if (idx == null || !plot.over.matches(":hover")) return tip.remove();
    tip.replaceChildren(...lines(plot));
    const flip = left > plot.over.clientWidth / 2;
    tip.style.left = `${left + (flip ? -12 : 12)}px`;
    tip.style.transform = flip ? "translateX(-100%)" : "";
    if (!tip.isConnected) plot.over.append(tip);
  };
}

class Chart {
  /** `view` is shared by all charts: the `spans`, the time `range`, and whether to `fit`. */
  constructor(parent, panel, view) {
    Object.assign(this, { panel, view, times: [], hidden: new Set() });
    this.owners = panel.series.flatMap((series) => (series.band ? [series, series] : [series]));
    this.rows = this.owners.map(() => []);
    this.scale = SCALES[panel.scale](panel.floor);
    this.plot = new uPlot(this.options(parent.clientWidth), [[], ...this.rows], parent);
    this.observer = followWidth(this.plot, parent);
  }

  options(width) {
    const steps = [...Array(26).keys()].flatMap((k) => [1, 2, 5].map((m) => Number(`${m}e${k - 13}`)));
    const valueAxis = {
      ...AXIS,
      size: 58,
      space: 26,
      incrs: () => (this.scale.decades ? DECADES : steps),
      values: (_, ticks) => ticks.map(this.scale.label),
    };
    const style = (series) => ({ stroke: series.colour, width: series.band ? 0.6 : 1.3 });
    return {
      width,
      height: this.view.height,
      padding: [8, 18, 0, 0],
      legend: { show: false },
      cursor: { ...CURSOR, drag: { x: this.view.zoom } },
      scales: {
        x: { time: false, range: (plot, low, high) => this.timeRange(low, high) },
        y: { range: () => this.valueRange() },
      },
      axes: [TIME_AXIS, valueAxis],
      series: [{}, ...this.owners.map((series) => ({ ...style(series), pxAlign: 0 }))],
      bands: this.panel.series
        .filter((series) => series.band)
        .map((series) => [series, this.owners.indexOf(series) + 1])
        .map(([series, low]) => ({ series: [low + 1, low], fill: `${series.colour}44` })),
      hooks: {
        drawAxes: [() => this.markSpans()],
        draw: [() => this.markThresholds()],
        setCursor: [tooltip((plot) => this.readings(plot.cursor.idx))],
      },
    };
  }

  show(times, rows) {
    Object.assign(this, { times, rows });
    this.refresh();
  }

  /** Draws again after a change of data or of what counts. `keepZoom` leaves the time axis. */
  refresh(keepZoom = false) {
    if (this.panel.scale === "linear") {
      const [low, high] = this.extent(this.counted(this.rows, this.view.fit));
      this.scale = Math.max(-low, high) > LINEAR_UP_TO ? SCALES.signedLog() : SCALES.linear();
    }
    const { min, max } = this.plot.scales.x;
    const moved = this.rows.map((row) => row.map((v) => (v === null ? null : this.scale.to(v))));
    this.plot.setData([this.times, ...moved], !keepZoom);
    if (keepZoom) this.plot.setScale("x", { min, max });
  }

  toggle(series, show) {
    this.hidden[show ? "delete" : "add"](series.label);
    this.owners.forEach((owner, i) => owner.label === series.label && this.plot.setSeries(i + 1, { show }));
    this.refresh(true);
  }

  /** The rows that the scale must hold. */
  counted(rows, intactOnly) {
    const shown = (i) => !this.hidden.has(this.owners[i].label);
    const intact = rows.filter((_, i) => shown(i) && !this.owners[i].attacked);
    return intactOnly && intact.length ? intact : rows.filter((_, i) => shown(i));
  }

  extent(rows, [first, last] = [0, Infinity]) {
    let [low, high] = [Infinity, -Infinity];
    for (const row of rows) {
      for (let k = first; k < row.length && k <= last; k++) {
        if (row[k] !== null) [low, high] = [Math.min(low, row[k]), Math.max(high, row[k])];
      }
    }
    return [low, high];
  }

  timeRange(low, high) {
    const whole = low == null || (low <= this.times[0] && high >= this.times.at(-1));
    return whole || high - low < 1e-9 * high ? this.view.range : [low, high];
  }

  /** A fitted scale still takes in attacked agents that stay within a few times its span. */
  valueRange() {
    if (this.panel.scale === "unit") return [-0.06, 1.06];
    if (!this.plot) return [0, 1];
    const [rows, visible] = [this.plot.data.slice(1), this.plot.series[0].idxs];
    let [low, high] = this.extent(this.counted(rows, false), visible);
    if (this.view.fit && this.panel.scale === "linear") {
      const [least, most] = this.extent(this.counted(rows, true), visible);
      const span = most - least;
      if (span > 0 && high - low > 5 * span) {
        [low, high] = [Math.max(low, least - span / 2), Math.min(high, most + span / 2)];
      }
    }
    for (const [level] of this.panel.thresholds) {
      [low, high] = [Math.min(low, this.scale.to(level)), Math.max(high, this.scale.to(level))];
    }
    if (low > high) return [0, 1];
    const least = this.scale.decades ? (2 - (high - low)) / 2 : 1e-6 * Math.abs(high) + 1e-10;
    const margin = Math.max(0.06 * (high - low), least, high === low ? 1 : 0);
    return [low - margin, high + margin];
  }

  markSpans() {
    const { ctx, bbox } = this.plot;
    const bar = 4 * devicePixelRatio;
    const places = {
      attack: [bbox.top, bbox.height, "1c"],
      fault: [bbox.top - bar, bar, "66"],
      command: [bbox.top + bbox.height, bar, "cc"],
    };
    ctx.save();
    for (const { kind, start, stop } of this.view.spans) {
      const left = Math.max(this.plot.valToPos(start, "x", true), bbox.left);
      const right = Math.min(this.plot.valToPos(stop, "x", true), bbox.left + bbox.width);
      const [top, height, opacity] = places[kind];
      ctx.fillStyle = PALETTE.spans[kind] + opacity;
      if (right > left) ctx.fillRect(left, top, Math.max(right - left, 1), height);
    }
    ctx.restore();
  }

  markThresholds() {
    const { ctx, bbox } = this.plot;
    ctx.save();
    ctx.lineWidth = devicePixelRatio;
    ctx.setLineDash([6 * devicePixelRatio, 4 * devicePixelRatio]);
    for (const [level, colour] of this.panel.thresholds) {
      const y = this.plot.valToPos(this.scale.to(level), "y", true);
      ctx.strokeStyle = colour;
      ctx.beginPath();
      ctx.moveTo(bbox.left, y);
      ctx.lineTo(bbox.left + bbox.width, y);
      ctx.stroke();
    }
    ctx.restore();
  }

  readings(index) {
    const lines = this.panel.series
      .filter((series) => !this.hidden.has(series.label))
      .map((series) => {
        const values = this.rows.filter((_, i) => this.owners[i] === series).map((row) => number(row[index], 5));
        const dot = element("span", { style: `color: ${series.colour}` }, "● ");
        return element("div", {}, dot, `${series.label}:  ${values.join(" to ")}`);
      });
    return [element("b", {}, `${number(this.times[index], 7)} s`), ...lines];
  }

  destroy() {
    this.observer.disconnect();
    this.plot.destroy();
  }
}
