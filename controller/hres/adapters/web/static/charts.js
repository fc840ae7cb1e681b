// Draws a day with uPlot, from what day_charts.py gives. Users' names only ever go into textContent.
"use strict";

const hresCharts = (() => {
  const COLOURS = [
    "#e9b320", "#3fa9c9", "#8b8f98", "#4da860", "#a56cc1", "#c98d6b",
    "#3c6fd1", "#e2683c", "#b83a5e", "#2c7f78", "#9aa832", "#e08fb8",
  ];
  const HEIGHTS = { stack: 240, level: 150, step: 150 };
  const stepped = uPlot.paths.stepped({ align: 1 });

  function element(tag, text, className) {
    return Object.assign(document.createElement(tag), { textContent: text ?? "", className: className ?? "" });
  }

  function colourOf(day, series, index) {
    const place = day.names.indexOf(series.name);
    return COLOURS[(place < 0 ? 6 + index : place) % COLOURS.length];
  }

  // A value holds through its step, so the last is repeated at the day's end. A level belongs to its step's end.
  function atEdges(chart, values) {
    return chart.kind === "level" ? [null, ...values] : [...values, values.at(-1)];
  }

  // Each series is stacked twice, above and below zero. The outermost comes first, so that the others cover it.
  function stackedLayers(lines) {
    return [Math.max, Math.min].flatMap((side) => {
      let sums = lines[0].values.map(() => 0);
      const layers = lines.map((line) => {
        sums = sums.map((sum, step) => sum + side(line.values[step] ?? 0, 0));
        return { values: sums, options: { fill: line.colour, width: 0, paths: stepped } };
      });
      return layers.reverse();
    });
  }

  function lineLayers(chart, lines) {
    const paths = chart.kind === "step" ? { paths: stepped } : {};
    return lines.map((line) => ({ values: line.values, options: { stroke: line.colour, width: 2, ...paths } }));
  }

  function legend(lines) {
    const list = element("ul", "", "legend");
    const figures = lines.map((line) => {
      const [item, swatch, figure] = [element("li"), element("i"), element("b")];
      swatch.style.background = line.colour;
      item.append(swatch, element("span", line.name), figure);
      list.append(item);
      return figure;
    });
    const show = (step) => lines.forEach((line, index) => {
      const value = step == null ? null : line.values[step];
      figures[index].textContent = value == null ? "" : value.toFixed(Math.abs(value) < 1 ? 3 : 1);
    });
    return { list, show };
  }

  function axes(figure, zone) {
    const colour = (name) => () => getComputedStyle(figure).getPropertyValue(name);
    const look = { stroke: colour("--quiet"), grid: { stroke: colour("--line"), width: 1 }, ticks: { show: false } };
    const clock = new Intl.DateTimeFormat("en-GB", { timeZone: zone, hour: "2-digit", minute: "2-digit" });
    const times = (_, splits) => splits.map((seconds) => clock.format(seconds * 1000));
    return [{ ...look, size: 30, space: 60, values: times }, { ...look, size: 46 }];
  }

  function drawChart(parent, day, chart) {
    const lines = chart.series.map((series, index) => (
      { name: series.name, colour: colourOf(day, series, index), values: atEdges(chart, series.values) }
    ));
    const layers = chart.kind === "stack" ? stackedLayers(lines) : lineLayers(chart, lines);
    const [figure, caption, key] = [element("figure"), element("figcaption", `${chart.title} `), legend(lines)];
    caption.append(element("span", chart.unit, "quiet"));
    figure.append(caption);
    parent.append(figure);
    const size = () => ({ width: figure.clientWidth || 600, height: HEIGHTS[chart.kind] });
    const plot = new uPlot({
      ...size(),
      tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), day.zone),
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false }, sync: { key: "day" } },
      axes: axes(figure, day.zone),
      series: [{}, ...layers.map((layer) => ({ points: { show: false }, ...layer.options }))],
      hooks: { setCursor: [(self) => key.show(self.cursor.idx)] },
    }, [day.edges, ...layers.map((layer) => layer.values)], figure);
    figure.append(key.list);
    const watcher = new ResizeObserver(() => plot.width === size().width || plot.setSize(size()));
    watcher.observe(figure);
    return () => { watcher.disconnect(); plot.destroy(); figure.remove(); };
  }

  // Returns a function that removes the charts again.
  function drawDay(parent, day) {
    const removers = day.charts.map((chart) => drawChart(parent, day, chart));
    return () => removers.forEach((remove) => remove());
  }

  return { drawDay, element };
})();
