// Draws the report from the data in its page.
"use strict";

const data = embedded("data");
const [times] = unpack(data.times);
new GraphView(byId("graph"), data.graph, false).update(data.final);

const view = { spans: data.spans, range: [0, data.duration], height: 200, zoom: true };
const board = data.panels.length ? new Board(byId("board"), data.panels, view) : null;
board?.show(times, data.values.map(unpack));
if (data.map) drawHeatMap(byId("map"), byId("map-key"), data.map, times, data.duration);
if (data.plane) {
  const { axes, places, links } = data.plane;
  new PlaneView(data.graph, axes).show(data.plane.times, unpack(places), unpack(links));
}
