// What is drawn flat over the 3D view: labels, the compass and the scale bar.
const dot = (a, b) => a.reduce((sum, value, n) => sum + value * b[n], 0);
const along = (point, way, far) => point.map((value, n) => value + far * way[n]);
const cross = (a, b) => a.map((_, n) => a[(n + 1) % 3] * b[(n + 2) % 3] - a[(n + 2) % 3] * b[(n + 1) % 3]);
const unit = (way) => way.map((value) => value / Math.hypot(...way));

// The orthographic camera as it is now. The scene's box, `2 * size` mm wide, is centred on `middle`.
function currentLens(view, middle, size) {
  const scene = view._fullLayout.scene._scene, camera = scene.getCamera();
  const [eye, centre, top] = [camera.eye, camera.center, camera.up].map(({ x, y, z }) => [x, y, z]);
  const towards = unit(along(eye, centre, -1)), across = unit(cross(top, towards)), up = cross(towards, across);
  const unitsPerMm = scene.glplot.getAspectratio().x / (2 * size), perUnit = view.clientHeight / 2;
  const project = (point) => {
    const offset = point.map((value, n) => (value - middle[n]) * unitsPerMm - centre[n]);
    return [view.clientWidth / 2 + perUnit * dot(offset, across), view.clientHeight / 2 - perUnit * dot(offset, up)];
  };
  const perMm = unitsPerMm * perUnit, [left, high] = project(middle);
  // A point on the line of sight through a pixel.
  const unproject = (x, y) => along(along(middle, across, (x - left) / perMm), up, (high - y) / perMm);
  return { towards, across, up, project, unproject, perMm };
}

// Each label takes the first free place around its point; one with no room is left out.
function drawLabels(lens, labels, taken) {
  const overlay = document.getElementById("labels"), drawn = [];
  const boxes = taken.map((point) => [...lens.project(point), 4, 4]);
  for (const { point, text, size, kind } of labels) {
    const [x, y] = lens.project(point), wide = 0.31 * size * text.length + 1, high = 0.45 * size;
    const box = [[0, -high - 5], [wide + 5, 0], [-wide - 5, 0], [0, high + 5]]
      .map(([dx, dy]) => [x + dx, y + dy, wide, high])
      .find(([u, v]) => boxes.every((other) => Math.abs(other[0] - u) > other[2] + wide || Math.abs(other[1] - v) > other[3] + high));
    if (!box) continue;
    boxes.push(box);
    const element = document.createElementNS(overlay.namespaceURI, "text");
    for (const [key, value] of Object.entries({ x: box[0], y: box[1], "font-size": size, class: kind })) element.setAttribute(key, value);
    element.textContent = text;
    drawn.push(element);
  }
  overlay.replaceChildren(...drawn);
}

function drawCompass(lens, barMm) {
  for (const mark of document.querySelectorAll("#compass [data-axis]")) {
    const { axis, sign } = mark.dataset, x = sign * lens.across[axis], y = -sign * lens.up[axis], long = Math.hypot(x, y);
    mark.style.display = long < 0.5 || sign * lens.towards[axis] < -0.45 ? "none" : "";
    mark.firstChild.setAttribute("d", `M0 0L${24 * x} ${24 * y}`);
    mark.lastChild.setAttribute("transform", `translate(${24 * x + (20 * x) / (long || 1)} ${24 * y + (10 * y) / (long || 1)})`);
  }
  document.querySelector("#ruler i").style.width = `${barMm * lens.perMm}px`;
}
