// All time plots of a page, in sections with their legends.
"use strict";

class Board {
  constructor(parent, panels, view) {
    this.view = Object.assign(view, { fit: byId("fit").checked });
    parent.replaceChildren();
    const names = [...new Set(panels.map((panel) => panel.section))];
    const sections = new Map(names.map((name) => [name, element("div", { class: "charts" })]));
    for (const [name, grid] of sections) parent.append(element("section", {}, element("h2", {}, name), grid));
    // Every place exists before any chart measures its width.
    const places = panels.map((panel) => {
      const heading = element("h3", {}, panel.title);
      return sections.get(panel.section).appendChild(element("div", { class: "chart" }, heading, this.legend(panel)));
    });
    this.charts = panels.map((panel, i) => new Chart(places[i], panel, view));
    byId("fit").onchange = (event) => {
      view.fit = event.target.checked;
      this.charts.forEach((chart) => chart.refresh(true));
    };
  }

  legend(panel) {
    const buttons = panel.series.map((series) => {
      const swatch = element("i", { class: series.band ? "area" : "", style: `background: ${series.colour}` });
      const label = series.attacked && !series.band ? `${series.label} (attacked)` : series.label;
      const button = element("button", { "aria-pressed": true, "data-series": series.label }, swatch, label);
      button.onclick = () => this.toggle(series, button.getAttribute("aria-pressed") === "false");
      return button;
    });
    const threshold = panel.thresholds.length ? [element("span", {}, element("i", { class: "dashed" }), "threshold")] : [];
    return element("div", { class: "key" }, ...buttons, ...threshold);
  }

  /** Hides or shows an agent or a link in every chart. */
  toggle(series, show) {
    for (const button of document.querySelectorAll("[data-series]")) {
      if (button.dataset.series === series.label) button.setAttribute("aria-pressed", show);
    }
    this.charts.forEach((chart) => chart.toggle(series, show));
  }

  show(times, values) {
    this.charts.forEach((chart, i) => chart.show(times, values[i]));
  }

  destroy() {
    this.charts.forEach((chart) => chart.destroy());
  }
}
