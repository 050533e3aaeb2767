// Numbers as words, and elements made from text. Names from files are never parsed as markup.
const byId = (id) => document.getElementById(id);
const number = (value, digits) => value.toLocaleString("en-US", { maximumFractionDigits: digits });
const percent = (share) => (share == null ? "unknown" : `${number(100 * share, share < 0.1 ? 1 : 0)}%`);
const watts = (w) => (w >= 1e4 ? `${number(w / 1e3, 1)} kW` : `${number(w, 0)} W`);
const rateUnit = (mbps) => (mbps >= 1e3 ? [1e3, "Gbit/s"] : mbps >= 1 ? [1, "Mbit/s"] : [1e-3, "kbit/s"]);

function rate(mbps) {
  const [size, unit] = rateUnit(mbps);
  return mbps == null ? "unknown" : `${number(mbps / size, 1)} ${unit}`;
}

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}
