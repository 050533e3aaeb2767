// The map. Each state has a shape or a dash of its own, and a link's load sets its width.
function shape(parent, tag, attributes = {}) {
  const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function mark(state, x, y, r) {
  if (state === "failed") return `M${x - r},${y - r}l${2 * r},${2 * r}m0,${-2 * r}l${-2 * r},${2 * r}`;
  if (state === "waking") return `M${x},${y - 1.4 * r}l${1.3 * r},${2.3 * r}h${-2.6 * r}z`;
  return `M${x - r},${y}a${r},${r} 0 1,0 ${2 * r},0a${r},${r} 0 1,0 ${-2 * r},0`;
}

function loadStyle(load, alpha, boldness) {
  const fill = Math.min(1, (load ?? 0) / alpha);
  if (load > alpha + 0.005) return `stroke:#c2187a;stroke-width:${7 * boldness}`;
  return `stroke:hsl(203,75%,${62 - 36 * fill}%);stroke-width:${Math.max(0.9, (1.3 + 3.2 * fill) * boldness)}`;
}

class NetworkMap {
  constructor({ kind, nodes, links }, alpha) {
    Object.assign(this, { kind, nodes, links, alpha, svg: byId("map"), zoom: 1, pan: [0, 0] });
    const [lines, marks] = [shape(this.svg, "g"), shape(this.svg, "g")];
    this.labels = shape(this.svg, "g");
    for (const [devices, layer] of [[links, lines], [nodes, marks]]) {
      for (const device of devices) {
        device.path = shape(layer, "path", { "data-id": device.id });
        device.title = shape(device.path, "title");
      }
    }
    this.crosses = shape(marks, "path", { class: "node failed" });
    this.svg.classList.add(kind);
    this.drawLegend();
    byId("zoom-in").onclick = () => this.zoomBy(1.6);
    byId("zoom-out").onclick = () => this.zoomBy(1 / 1.6);
    this.svg.onpointermove = ({ buttons, movementX, movementY }) => {
      if (!buttons) return;
      this.pan = [this.pan[0] + movementX, this.pan[1] + movementY];
      this.draw();
    };
    new ResizeObserver(() => this.draw()).observe(this.svg);
  }

  // The states of the routers and of the links, and the links' loads, in the network's order.
  show(nodeStates, linkStates, loads) {
    this.nodes.forEach((node, i) => (node.state = nodeStates[i]));
    this.links.forEach((link, i) => Object.assign(link, { state: linkStates[i], load: loads[i] }));
    this.draw();
  }

  zoomBy(factor) {
    const zoom = Math.min(40, Math.max(1, this.zoom * factor));
    this.pan = this.pan.map((shift) => (zoom > 1.01 ? (shift * zoom) / this.zoom : 0));
    this.zoom = zoom;
    this.draw();
  }

  project() {
    const { width, height } = this.svg.getBoundingClientRect();
    const left = this.kind === "rows" ? 60 : 0;
    const margin = this.kind === "rings" ? 12 : 36;
    const spans = ["x", "y"].map((axis) => this.nodes.map((node) => node[axis]))
      .map((values) => [Math.min(...values), Math.max(...values)]);
    let scales = [width - left - 2 * margin, height - 2 * margin]
      .map((room, i) => room / (spans[i][1] - spans[i][0] || 1));
    if (this.kind !== "rows") scales = scales.map(() => Math.min(...scales));
    for (const node of this.nodes) {
      node.at = [node.x, node.y].map((value, i) => [(width + left) / 2, height / 2][i] + this.pan[i]
        + (value - (spans[i][0] + spans[i][1]) / 2) * scales[i] * this.zoom);
    }
    return [width, height];
  }

  draw() {
    if (!this.nodes[0]?.state) return;
    const size = this.project();
    const roominess = (this.zoom * Math.min(...size)) / 560 / Math.sqrt(this.nodes.length);
    const radius = Math.min(8, Math.max(2.4, 48 * roominess));
    let crosses = "";
    for (const link of this.links) {
      const [a, b] = [this.nodes[link.a], this.nodes[link.b]];
      const [dx, dy] = [b.at[0] - a.at[0], b.at[1] - a.at[1]];
      const length = Math.hypot(dx, dy) || 1;
      // A link along a row would run through the routers between its ends.
      const arch = this.kind === "rows" && a.y === b.y ? -Math.sign(dx) * Math.min(0.3 * length, 90) : 0;
      const bend = (arch + 14 * Math.ceil(link.twin / 2) * (-1) ** link.twin) / length;
      const middle = (pull) => [a.at[0] + dx / 2 - pull * dy, a.at[1] + dy / 2 + pull * dx];
      link.path.setAttribute("d", `M${a.at}Q${middle(bend)} ${b.at}`);
      link.path.setAttribute("class", `link ${link.state}`);
      link.path.style = link.state === "on" ? loadStyle(link.load, this.alpha, Math.min(1, radius / 5)) : "";
      const load = link.state === "on" ? `, load ${percent(link.load)} of ${rate(link.mbps)}` : "";
      link.title.textContent = `${link.id} (${a.id} to ${b.id}): ${link.state}${load}`;
      if (link.state === "failed") crosses += mark("failed", ...middle(bend / 2), 4);
    }
    this.crosses.setAttribute("d", crosses);
    for (const node of this.nodes) {
      node.radius = radius < 5 && node.role !== "access" && this.kind === "rings" ? radius * 1.6 : radius;
      node.path.setAttribute("d", mark(node.state, ...node.at, node.radius));
      node.path.setAttribute("class", `node ${node.state}`);
      node.title.textContent = `${node.id} (${node.role}): ${node.state}`;
    }
    this.drawLabels(size, radius >= 5);
  }

  // Each name takes the first free place beside its router, or waits for a closer zoom.
  drawLabels([width, height], hasRoom) {
    this.labels.replaceChildren();
    const seen = this.nodes.filter(({ at: [x, y] }) => x > 0 && x < width && y > 0 && y < height);
    const taken = seen.map(({ at: [x, y], radius: r }) => [x - r, y - r, x + r, y + r]);
    const write = (text, x, y, className) => {
      const label = shape(this.labels, "text", { x, y, class: className });
      label.textContent = text;
      return label;
    };
    if (this.kind === "rows") {
      for (const [role, y] of new Map(this.nodes.map((node) => [node.role, node.at[1]]))) {
        taken.push([0, y - 8, write(role, 0, y + 4, "layer").getComputedTextLength(), y + 8]);
      }
    }
    for (const { id, at: [x, y], radius } of hasRoom ? seen : []) {
      const label = write(id.length > 24 ? `${id.slice(0, 23)}…` : id, 0, 0, "");
      const [w, h, r] = [label.getComputedTextLength() + 4, 13, radius + 1];
      const box = [[x - w / 2, y + r], [x - w / 2, y - r - h], [x + r, y - h / 2], [x - r - w, y - h / 2], [x - w / 2, y + r + h]]
        .map(([left, top]) => [left, top, left + w, top + h])
        .find(([l, t, rt, b]) => l >= 0 && rt <= width
          && taken.every((other) => rt <= other[0] || l >= other[2] || b <= other[1] || t >= other[3]));
      if (!box) {
        label.remove();
        continue;
      }
      taken.push(box);
      label.setAttribute("x", box[0] + 2);
      label.setAttribute("y", box[3] - 2);
    }
  }

  drawLegend() {
    const entry = (text, state, load, hasMark) => {
      const item = byId("legend").appendChild(element("span", ""));
      const icon = shape(item, "svg");
      const style = state === "on" ? loadStyle(load, this.alpha, 1) : "";
      shape(icon, "path", { d: `M${hasMark ? 18 : 4},8H42`, class: `link ${state}`, style });
      if (hasMark) shape(icon, "path", { d: mark(state, 8, 8, 5), class: `node ${state}` });
      item.append(text);
    };
    for (const state of ["on", "asleep", "waking", "failed"]) entry(state, state, 0, true);
    if (data.page) entry("shut by the operator", "shut", 0, false); // A report has no such links.
    entry(`at alpha (${percent(this.alpha)})`, "on", this.alpha, false);
    entry("over alpha", "on", Infinity, false);
    if (this.kind === "rings") {
      const roles = ["peering", "core", "backbone", "metro", "access"];
      const rings = roles.filter((role) => this.nodes.some((node) => node.role === role));
      byId("legend").append(element("span", "", `From the center: ${rings.join(", ")}. Zoom in for names.`));
    }
  }
}
