// Follows the run's stream of messages. It keeps one window of samples, and draws when it can.
"use strict";

const view = { spans: [], range: [0, 1], height: 150, zoom: false };
const page = { setup: null, board: null, graph: null, plane: null, times: [], values: [], state: null, due: false };

function start(setup) {
  page.board?.destroy();
  page.board = new Board(byId("board"), setup.panels, view);
  page.graph = new GraphView(byId("graph"), setup.graph, true);
  page.values = page.board.charts.map((chart) => chart.rows);
  Object.assign(page, { setup, times: [], state: null, places: [], links: [] });
  if (setup.plane) Object.assign((page.plane ??= new PlaneView(setup.graph, setup.plane)), { picture: setup.graph });
  byId("graph-note").textContent = setup.graph.note;
  offerTargets(setup.graph);
}

function takeSamples({ times, values, state, plane }) {
  const all = page.times.concat(times);
  const first = all.findIndex((t) => t >= times.at(-1) - page.setup.window);
  page.times = all.slice(first);
  const extended = (rows, packed) => unpack(packed).map((row, r) => (rows[r] ?? []).concat(row).slice(first));
  page.values = values.map((packed, p) => extended(page.values[p], packed));
  if (plane) for (const key of ["places", "links"]) page[key] = extended(page[key], plane[key]);
  page.state = state;
}

function takeEvents(events) {
  const table = byId("events");
  for (const { t, text, tone } of events) {
    const cells = [element("td", { class: "number" }, `${t} s`), element("td", {}, text)];
    const earlier = [...table.children].find((row) => row.dataset.t <= t) ?? null;
    table.insertBefore(element("tr", { class: tone, "data-t": t }, ...cells), earlier);
  }
  while (table.childElementCount > page.setup.events) table.lastChild.remove();
}

function draw() {
  const end = Math.max(page.times.at(-1) ?? 0, page.setup.window);
  view.range = [end - page.setup.window, end];
  page.board.show(page.times, page.values);
  if (page.state) page.graph.update(page.state);
  if (page.times.length) page.plane?.show(page.times, page.places, page.links);
  page.due = false;
}

function showStatus(status) {
  byId("status").textContent = status;
  byId("status").className = `badge ${status}`;
}

function finish(status, text) {
  stream.close();
  showStatus(status);
  byId("controls").disabled = true;
  for (const button of byId("injections").querySelectorAll("button")) button.disabled = true;
  Object.assign(byId("ended"), { textContent: text, hidden: false });
}

const stream = new EventSource(`/stream?token=${encodeURIComponent(TOKEN)}`);

stream.onmessage = (event) => {
  const message = JSON.parse(event.data);
  if (message.setup) start(message.setup);
  if (message.times) takeSamples(message);
  takeEvents(message.events);
  showInjections(message.injections, message.ended);
  showStatus(message.status);
  byId("clock").textContent = message.t.toFixed(2);
  view.spans = message.spans;
  if (!page.due) requestAnimationFrame(draw);
  page.due = true;
  if (message.ended) finish(message.status, `The run has ended (${message.status}). Its results are in its folder.`);
};

stream.onerror = () => finish("disconnected", "The run has ended, or the connection to it was lost. Reload to try again.");
