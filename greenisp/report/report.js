// The report: the slider picks the interval that the map shows.
const map = new NetworkMap(data.map, data.alpha);
const slider = byId("slider");

function showFrame(index) {
  const { row, nodes, links, loads } = data.maps[index];
  const states = (bits) => [...bits].map((bit) => (bit === "1" ? "on" : "asleep"));
  const asleep = (bits) => `${bits.replaceAll("1", "").length} of ${bits.length}`;
  const { times, power_w, mbps, peak } = data.series;
  byId("moment").textContent = `Asleep: ${asleep(nodes)} routers and ${asleep(links)} links. `
    + `Power ${watts(power_w[row])}, traffic ${rate(mbps[row])}, busiest link ${percent(peak[row])}.`;
  if (slider) {
    byId("time").textContent = times[row].slice(0, 16);
    drawCharts(data.series, data.full_power_w, data.alpha, times[row]);
  }
  map.show(states(nodes), states(links), loads);
}

if (slider) {
  let timer = null;
  slider.oninput = () => showFrame(slider.valueAsNumber);
  byId("play").onclick = () => {
    const advance = () => {
      slider.value = (slider.valueAsNumber + 1) % data.maps.length;
      slider.oninput();
    };
    timer = timer ? clearInterval(timer) : setInterval(advance, 400);
    byId("play").textContent = timer ? "Pause" : "Play";
  };
}
showFrame(data.opening);
