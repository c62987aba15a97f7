// Robots or vehicles in the plane at the time of a slider, from what `plane.py` packs.
"use strict";

const [ABSENT, QUIET, IN_USE, CUT] = [0, 1, 2, 3];
const LINK_LOOKS = {
  [QUIET]: { colour: PALETTE.grey, dashes: [2, 3] },
  [IN_USE]: { colour: PALETTE.trust[2], dashes: [] },
  [CUT]: { colour: PALETTE.trust[0], dashes: [6, 4] },
};
const MARGIN = { left: 64, right: 14, top: 10, bottom: 42 };
const PLAY_SECONDS = 12;

/** Round numbers from low to high, about `count` of them. */
function roundTicks(low, high, count) {
  const rough = (high - low) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((m) => m * decade).find((each) => each >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
}

class PlaneView {
  /** With one label in `axes` it is a road, whose links are arcs. */
  constructor(picture, axes) {
    Object.assign(this, { picture, axes, road: axes.length === 1, times: [], frame: 0, playing: null });
    this.canvas = byId("plane-canvas");
    this.canvas.style.height = this.road ? "240px" : "440px";
    this.slider = byId("plane-time");
    this.slider.oninput = () => this.go(Number(this.slider.value), true);
    byId("plane-play").onclick = () => this.play(!this.playing);
    byId("plane-follow").checked = this.road;
    byId("plane-follow").onchange = window.onresize = () => this.draw();
    byId("plane").hidden = false;
  }

  /** Takes other frames. The slider keeps its time, or stays at the end if it was there. */
  show(times, places, links) {
    const held = this.frame < this.times.length - 1 ? times.findIndex((t) => t >= this.times[this.frame]) : -1;
    Object.assign(this, { times, places, links });
    this.slider.max = times.length - 1;
    this.go(held < 0 ? times.length - 1 : held);
  }

  go(frame, stop = false) {
    if (stop) this.play(false);
    this.slider.value = this.frame = frame;
    this.draw();
  }

  play(on) {
    clearInterval(this.playing);
    byId("plane-play").textContent = on ? "Pause" : "Play";
    const last = () => this.times.length - 1;
    const next = () => this.go(Math.min(this.frame + 1, last()), this.frame + 1 >= last());
    this.playing = on ? setInterval(next, Math.min((1000 * PLAY_SECONDS) / this.times.length, 250)) : null;
    if (on && this.frame === last()) this.go(0);
  }

  /** An agent's place in a frame, or null while it is down. */
  place(agent, frame) {
    const place = this.road ? [this.places[agent][frame], 0] : [0, 1].map((k) => this.places[2 * agent + k][frame]);
    return place.includes(null) ? null : place;
  }

  /** The range of a coordinate. Compromised agents may leave it if they would dwarf the others. */
  extent(k, frames) {
    const span = (wanted) => {
      let [low, high] = [Infinity, -Infinity];
      this.picture.nodes.forEach((node, agent) => {
        for (const frame of wanted(node) ? frames : []) {
          const value = this.places[this.axes.length * agent + k][frame];
          if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
        }
      });
      return low <= high ? [low, high] : null;
    };
    const all = span(() => true) ?? [0, 0];
    const [low, high] = span((node) => node.role !== "compromised") ?? all;
    const reach = high - low || Infinity;
    return [Math.max(all[0], low - reach), Math.min(all[1], high + reach)];
  }

  /** Sets `pixel`, which has one scale for both axes, and gives the ranges that it shows. */
  fit(width, height) {
    const frames = byId("plane-follow").checked ? [this.frame] : [...this.times.keys()];
    const room = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
    const extents = this.axes.map((_, k) => this.extent(k, frames));
    const sizes = extents.map(([low, high], k) => Math.max(high - low, 1e-6 * Math.abs(high), 1e-9) / (room[k] - 56));
    const unit = Math.max(...sizes);
    const ranges = extents.map(([low, high], k) => [-1, 1].map((side) => (low + high + side * unit * room[k]) / 2));
    const bottom = MARGIN.top + room[1];
    this.pixel = ([x, y]) => [
      MARGIN.left + (x - ranges[0][0]) / unit,
      this.road ? bottom - 30 : bottom - (y - ranges[1][0]) / unit,
    ];
    return { ranges, room };
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!this.times.length || width < 160) return;
    Object.assign(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const pen = this.canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    const { ranges, room } = this.fit(width, height);
    this.drawAxes(pen, ranges, room);
    pen.beginPath();
    pen.rect(MARGIN.left, MARGIN.top, ...room);
    pen.clip();
    const radius = this.picture.nodes.length > 24 ? 5 : 9;
    const spots = this.picture.nodes.map((_, agent) => this.place(agent, this.frame)).map((at) => at && this.pixel(at));
    if (!this.road) this.drawPaths(pen);
    this.drawLinks(pen, spots, radius, room[1]);
    this.drawAgents(pen, spots, radius);
    this.describe();
  }

  drawAxes(pen, ranges, room) {
    const [left, top, right, bottom] = [MARGIN.left, MARGIN.top, MARGIN.left + room[0], MARGIN.top + room[1]];
    Object.assign(pen, { font: AXIS.font, fillStyle: AXIS.stroke, textBaseline: "middle", textAlign: "center" });
    for (const value of roundTicks(...ranges[0], room[0] / 70)) {
      const [x] = this.pixel([value, 0]);
      stroke(pen, AXIS.grid.stroke, 1, [[x, top], [x, bottom]]);
      pen.fillText(number(value, 8), x, bottom + 12);
    }
    pen.fillText(this.axes[0], (left + right) / 2, bottom + 32);
    if (this.road) return stroke(pen, "#dfe4ea", 26, [[left, bottom - 30], [right, bottom - 30]]);
    pen.rotate(-Math.PI / 2);
    pen.fillText(this.axes[1], -(top + bottom) / 2, 8);
    pen.rotate(Math.PI / 2);
    pen.textAlign = "right";
    for (const value of roundTicks(...ranges[1], room[1] / 70)) {
      const [, y] = this.pixel([0, value]);
      stroke(pen, AXIS.grid.stroke, 1, [[left, y], [right, y]]);
      pen.fillText(number(value, 8), left - 6, y);
    }
  }

  drawPaths(pen) {
    this.picture.nodes.forEach((node, agent) => {
      const places = Array.from({ length: this.frame + 1 }, (_, frame) => this.place(agent, frame));
      const colour = node.role === "compromised" ? PALETTE.roles.compromised : "#c5cdd6";
      stroke(pen, colour, 1, places.filter(Boolean).map(this.pixel));
    });
  }

  /** Bent arrows, with those that are cut on top. Where many are in use, those are faint. */
  drawLinks(pen, spots, radius, height) {
    for (const state of [QUIET, IN_USE, CUT]) {
      const shown = this.picture.links.filter(([s, r], e) => this.links[e][this.frame] === state && spots[s] && spots[r]);
      const { colour, dashes } = LINK_LOOKS[state];
      const faint = shown.length > 80;
      Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: faint ? 0.4 : state === CUT ? 2.2 : 1.3 });
      pen.setLineDash(dashes);
      for (const [[x0, y0], [x1, y1]] of shown.map((ends) => ends.map((agent) => spots[agent]))) {
        const lift = Math.min(Math.abs(x1 - x0) * (x1 < x0 ? 0.5 : 0.8), 1.8 * (height - 30));
        const via = this.road ? [0, -lift] : [0.07 * (y1 - y0), -0.07 * (x1 - x0)];
        const [x, y] = [(x0 + x1) / 2 + via[0], (y0 + y1) / 2 + via[1]];
        pen.beginPath();
        pen.moveTo(x0, y0);
        pen.quadraticCurveTo(x, y, x1, y1);
        pen.stroke();
        if (faint || Math.hypot(x1 - x0, y1 - y0) < 3 * radius) continue;
        const angle = Math.atan2(y - y1, x - x1);
        pen.beginPath();
        for (const [reach, turn] of [[radius, 0], [radius + 9, 0.2], [radius + 9, -0.2]]) {
          pen.lineTo(x1 + reach * Math.cos(angle + turn), y1 + reach * Math.sin(angle + turn));
        }
        pen.fill();
      }
    }
    pen.setLineDash([]);
  }

  drawAgents(pen, spots, radius) {
    pen.textAlign = "center";
    this.picture.nodes.forEach(({ name, role, head }, agent) => {
      if (!spots[agent]) return;
      const [x, y] = spots[agent];
      Object.assign(pen, { fillStyle: PALETTE.roles[role], strokeStyle: "#1c2530", lineWidth: head ? 2.5 : 0.8 });
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fill();
      pen.stroke();
      pen.fillStyle = "#1c2530";
      if (radius > 5) pen.fillText(shorten(name, 12), x, name.length <= 2 ? y + 0.5 : y + radius + 9);
    });
  }

  describe() {
    const { nodes, links } = this.picture;
    const cut = links.filter((_, e) => this.links[e][this.frame] === CUT).map((ends) => ends.map((i) => nodes[i].name).join(" → "));
    const listed = cut.slice(0, 8).join(", ") + (cut.length > 8 ? ` and ${cut.length - 8} more` : "");
    byId("plane-clock").textContent = `${number(this.times[this.frame], 7)} s`;
    byId("plane-cuts").textContent = cut.length ? `Cut: ${listed}` : "No link is cut.";
  }
}

function stroke(pen, strokeStyle, lineWidth, points) {
  Object.assign(pen, { strokeStyle, lineWidth });
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  pen.stroke();
}
