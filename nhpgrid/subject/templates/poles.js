// Picking TF and FP. The slice is drawn in the frame's mm, as (y, -z).
const picker = pageData("picker-data");
const yamlPoint = (point) => `[${point.map((value) => (Math.round(value * 100) / 100 + 0).toFixed(2)).join(", ")}]`;

for (const button of document.querySelectorAll("[data-copy]")) {
  button.onclick = async () => {
    const text = document.getElementById(button.dataset.copy), label = "Copy for the spec";
    getSelection().selectAllChildren(text);
    const copied = await (navigator.clipboard?.writeText(text.textContent) ?? Promise.reject()).then(() => true, () => document.execCommand("copy"));
    button.textContent = copied ? "Copied" : "Press Ctrl+C to copy";
    setTimeout(() => { button.textContent = label; }, 1500);
  };
}

(() => {
  const slice = document.getElementById("sagittal"), above = document.getElementById("from-above");
  const [back, bottom, front, top] = picker.box, width = front - back, text = width / 42;
  const brain = unpackMesh(picker.brain), suggested = new Set(picker.suggested), poles = picker.poles;
  const add = (parent, tag, attributes, words = "") => {
    const element = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.textContent = words;
    return element;
  };
  const path = (points) => "M" + points.map(([u, v]) => `${u} ${-v}`).join("L");
  const stroke = (parent, d, colour, thick) => add(parent, "path", { d, stroke: colour, "stroke-width": thick });
  const label = (parent, u, v, words, anchor = "middle") => add(parent, "text", {
    x: u, y: -v, "font-size": text, "font-weight": 600, fill: "#fff", stroke: "#1d2733", "stroke-width": text / 5,
    "paint-order": "stroke", "text-anchor": anchor,
  }, words);

  // The outline, turned so that it runs from the back over the top to the front.
  const outline = picker.outline.slice();
  const area = outline.slice(1).reduce((sum, [u, v], n) => sum + (u - outline[n][0]) * (v + outline[n][1]), 0);
  if (area < 0) outline.reverse();
  const stations = [0];
  outline.slice(1).forEach(([u, v], n) => stations.push(stations[n] + Math.hypot(u - outline[n][0], v - outline[n][1])));
  const lap = stations.at(-1);

  function pointAt(station) {
    const along = station % lap, n = Math.max(stations.findIndex((each) => each > along), 1);
    const share = (along - stations[n - 1]) / (stations[n] - stations[n - 1] || 1);
    return outline[n - 1].map((value, axis) => value + share * (outline[n][axis] - value));
  }

  function stationOf([u, v]) {
    const tried = outline.slice(1).map(([u1, v1], n) => {
      const [u0, v0] = outline[n], step = stations[n + 1] - stations[n] || 1;
      const share = Math.min(1, Math.max(0, ((u - u0) * (u1 - u0) + (v - v0) * (v1 - v0)) / step ** 2));
      return [Math.hypot(u0 + share * (u1 - u0) - u, v0 + share * (v1 - v0) - v), stations[n] + share * step];
    });
    return tried.reduce((best, each) => (each[0] < best[0] ? each : best))[1];
  }

  function circumference(oz, fpz) {
    const height = (n) => (fpz[0] - oz[0]) * (brain.z[n] - oz[1]) - (fpz[1] - oz[1]) * (brain.y[n] - oz[0]);
    const segments = [];
    brain.i.forEach((first, face) => {
      const corners = [first, brain.j[face], brain.k[face]], ends = [];
      corners.forEach((a, n) => {
        const b = corners[(n + 1) % 3], share = height(a) / (height(a) - height(b));
        if (height(a) >= 0 !== height(b) >= 0) ends.push(["x", "y", "z"].map((c) => brain[c][a] + share * (brain[c][b] - brain[c][a])));
      });
      if (ends.length) segments.push(ends);
    });
    return segments;
  }

  slice.setAttribute("viewBox", `${back} ${-top} ${width} ${top - bottom}`);
  const whole = { x: back, y: -top, width, height: top - bottom };
  add(slice, "rect", { ...whole, fill: "#1d2733" });
  if (picker.image) add(slice, "image", { ...whole, href: picker.image, preserveAspectRatio: "none" });
  else stroke(slice, picker.skull.map((ends) => path([ends.slice(0, 2), ends.slice(2)])).join(""), "#fff", 1);
  stroke(slice, path(outline), "#f0a6c8", 1);
  label(slice, back + text, top - 1.6 * text, "Back", "start");
  label(slice, front - text, top - 1.6 * text, "Nose", "end");
  label(slice, back + text, bottom + 1.6 * text, `${picker.bar} mm`, "start");
  stroke(slice, path([[back + text, bottom + text], [back + text + picker.bar, bottom + text]]), "#fff", 3);
  const moving = add(slice, "g", {});

  above.setAttribute("viewBox", `${-0.6 * width} ${-front + 0.1 * width} ${1.2 * width} ${0.8 * width}`);
  const note = (x, y, words, anchor) => add(above, "text", { x, y: -y, "font-size": 2.4 * text, fill: "#5d6b7a", "text-anchor": anchor }, words);
  note(-0.58 * width, front - 0.17 * width, "Left", "start");
  note(0.58 * width, front - 0.17 * width, "Right", "end");
  note(-0.58 * width, back + 0.15 * width, `${picker.bar} mm`, "start");
  stroke(above, path([[-0.58 * width, back + 0.12 * width], [-0.58 * width + picker.bar, back + 0.12 * width]]), "#1d2733", 2);
  const ring = stroke(above, "", "#009e73", 2);
  ring.id = "circumference";

  function draw() {
    const start = stationOf(poles.tf), length = (stationOf(poles.fp) - start + lap) % lap;
    const at = (share) => pointAt(start + share * length), oz = at(picker.oz), fpz = at(picker.fpz);
    moving.replaceChildren();
    stroke(moving, path(Array.from({ length: 201 }, (_, n) => at(n / 200))), "#56b4e9", 3);
    stroke(moving, path([oz, fpz]), "#3fd6a8", 2).setAttribute("stroke-dasharray", "6 5");
    for (const [key, name, [u, v], side, drop] of [["oz", "Oz", oz, 1, -0.9], ["fpz", "Fpz", fpz, -1, -0.3], ["tf", "TF", poles.tf, 1, 0.4], ["fp", "FP", poles.fp, -1, 1.1]]) {
      const fill = key in poles ? "#ffb733" : "#3fd6a8";
      add(moving, "circle", { id: `mark-${key}`, cx: u, cy: -v, r: text / 3, fill, stroke: "#1d2733", "stroke-width": text / 12 });
      label(moving, u + side * 0.9 * text, v - drop * text, name + (suggested.has(key) ? "?" : ""), side > 0 ? "start" : "end");
    }
    const segments = circumference(oz, fpz);
    const around = segments.reduce((sum, [a, b]) => sum + Math.hypot(...a.map((value, n) => value - b[n])), 0);
    ring.setAttribute("d", segments.map(path).join(""));
    document.getElementById("lengths").textContent = `The midline is ${length.toFixed(1)} mm long. The green ring is the circumference, seen from above. It is about ${around.toFixed(0)} mm long.`;
    const inScan = ([y, z]) => yamlPoint(picker.toScan.map((row) => row[1] * y + row[2] * z + row[3]));
    document.getElementById("pole-yaml").textContent = `landmarks:\n  tf: ${inScan(poles.tf)}\n  fp: ${inScan(poles.fp)}\n`;
  }

  function pick(event) {
    if (event.buttons !== 1) return;
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(slice.getScreenCTM().inverse());
    const key = x < (back + front) / 2 ? "tf" : "fp";
    poles[key] = [x, -y];
    suggested.delete(key);
    draw();
  }
  slice.onpointerdown = slice.onpointermove = pick;
  draw();
})();
