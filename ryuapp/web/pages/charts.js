// The three charts over time. `series` has times, power_w, mbps and peak, and may have bound_w.
function drawCharts(series, fullPowerW, alpha, cursor) {
  const x = series.times;
  const hours = (new Date(x.at(-1)) - new Date(x[0])) / 3.6e6;
  const tickformat = hours > 96 ? "%b %d" : hours > 25 ? "%a %H:%M" : hours > 0.2 ? "%H:%M" : "%H:%M:%S";
  const flat = (value) => x.map(() => value);
  const line = (name, y, color, more = {}, dash = "solid") => ({
    name, x, y, mode: "lines", line: { color, dash, shape: "hv", width: 2 }, ...more,
  });
  const over = (values, size) => values.map((value) => (value == null ? null : value / size));
  const [wattSize, wattUnit] = fullPowerW >= 1e4 ? [1e3, "kW"] : [1, "W"];
  const [rateSize, rateName] = rateUnit(series.mbps.reduce((a, b) => Math.max(a, b), 0));
  const power = [
    line("used", over(series.power_w, wattSize), "#0a7a52"),
    line("all on", flat(fullPowerW / wattSize), "#55656e", { fill: "tonexty", fillcolor: "#0a7a5222" }, "dash"),
  ];
  if (series.bound_w) power.push(line("proven bound", over(series.bound_w, wattSize), "#1c2b33", {}, "dot"));
  const charts = {
    power: [` ${wattUnit}`, power],
    traffic: [` ${rateName}`, [line("traffic", over(series.mbps, rateSize), "#1173b0")]],
    peak: ["%", [line("busiest link", over(series.peak, 0.01), "#1173b0"), line("alpha", flat(100 * alpha), "#c2187a", {}, "dash")]],
  };
  for (const [id, [ticksuffix, traces]] of Object.entries(charts)) {
    Plotly.react(id, traces, {
      margin: { l: 72, r: 14, t: traces.length > 1 ? 20 : 6, b: 24 },
      font: { family: "system-ui, sans-serif", size: 11 },
      showlegend: traces.length > 1,
      legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", traceorder: "normal" },
      hovermode: "x unified",
      xaxis: { type: "date", fixedrange: true, nticks: 5, tickangle: 0, showgrid: false, ticklabelstandoff: 5, tickformat },
      yaxis: { ticksuffix, rangemode: "tozero", fixedrange: true, nticks: 4, ticklabelstandoff: 4, hoverformat: ",.1f", tickformat: ",~r" },
      shapes: cursor ? [{ type: "line", x0: cursor, x1: cursor, yref: "paper", y0: 0, y1: 1, line: { width: 1 } }] : [],
    }, { displayModeBar: false, responsive: true });
  }
}
