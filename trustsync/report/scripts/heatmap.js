// Every agent's distance from the intact mean over time, one row each.
"use strict";

const HEAT = ["#f7fbff", "#a8d0e8", "#3f7fb8", "#5b2a86", "#1b0c33"];

/** The values as an image with one pixel each. What was down stays grey. */
function heatImage(rows, low, high) {
  const canvas = element("canvas", { width: rows[0].length, height: rows.length });
  const image = new ImageData(canvas.width, canvas.height);
  const colours = Array.from({ length: 256 }, (_, k) => [...blend(HEAT, k / 255), 255]);
  rows.flat().forEach((value, i) => {
    const level = Math.max(Math.round((255 * (value - low)) / (high - low)), 0);
    image.data.set(value === null ? [190, 190, 190, 255] : colours[level], 4 * i);
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function heatKey(map, low, high) {
  const scale = element("i", { class: "scale", style: `background: linear-gradient(to right, ${HEAT})` });
  const grouped = map.group > 1 ? ` Each row is the largest of ${map.group} agents.` : "";
  return [
    element("span", {}, `Distance from the mean of the intact agents, on a log scale.${grouped}`),
    element("span", {}, number(10 ** low, 2), scale, number(10 ** high, 2)),
  ];
}

function drawHeatMap(parent, key, map, times, duration) {
  const rows = unpack(map.decades);
  const known = Float32Array.from(rows.flat().filter((value) => value !== null)).sort();
  const low = known[Math.floor(known.length / 50)] ?? 0; // a few near zero would take half the scale
  const high = Math.max(known.at(-1) ?? 0, low + 1);
  const image = heatImage(rows, low, high);
  const paint = (plot) => {
    const { ctx, bbox } = plot;
    const [left, right] = [0, image.width * map.seconds].map((t) => plot.valToPos(t, "x", true));
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    ctx.imageSmoothingEnabled = false;
    ctx.drawImage(image, left, bbox.top, right - left, bbox.height);
    ctx.restore();
  };
  const reading = (plot) => {
    const row = Math.min(Math.max(Math.round(plot.posToVal(plot.cursor.top, "y")), 0), rows.length - 1);
    const t = times[plot.cursor.idx];
    const value = rows[row][Math.floor(t / map.seconds)];
    return [`agent ${map.names[row]} at ${number(t)} s: ${number(value == null ? null : 10 ** value, 3)}`];
  };
  const names = (_, ticks) => ticks.map((row) => map.names[row]);
  const options = {
    width: parent.clientWidth,
    height: 32 + rows.length * Math.floor(380 / rows.length),
    padding: [8, 18, 0, 0],
    legend: { show: false },
    cursor: CURSOR,
    scales: {
      x: { time: false, range: (_, from, to) => (from < to ? [from, to] : [0, duration]) },
      y: { dir: -1, range: [-0.5, rows.length - 0.5] },
    },
    axes: [TIME_AXIS, { ...AXIS, size: 72, incrs: DECADES, values: names }],
    series: [{}, { paths: () => null, points: { show: false } }],
    hooks: { draw: [paint], setCursor: [tooltip(reading)] },
  };
  key.append(...heatKey(map, low, high));
  followWidth(new uPlot(options, [times, times.map(() => 0)], parent), parent);
}
