// Picking the ear canals and the orbit on three slices along the scan's RAS axes.
if (picker.volume) (async () => {
  const { low, step, shape, start } = picker.volume;
  const stream = new Blob([unpack(picker.volume.shades)]).stream().pipeThrough(new DecompressionStream("deflate"));
  const shades = new Uint8Array(await new Response(stream).arrayBuffer());
  const strides = [shape[1] * shape[2], shape[2], 1], cross = start.slice();
  const points = { ...picker.framePoints }, SIZE = 640, scale = SIZE / (Math.max(...shape) * step);
  const middle = low.map((value, n) => value + ((shape[n] - 1) * step) / 2);
  const views = [["sagittal", 0, 1, 2, "Back", "Nose"], ["coronal", 1, 0, 2, "Left", "Right"], ["axial", 2, 0, 1, "Left", "Right"]]
    .map(([name, through, across, up, ...sides]) => ({
      through, across, up, sides, canvas: document.getElementById(`slice-${name}`), range: document.getElementById(`range-${name}`),
    }));
  const toPixels = ({ across, up }, point) =>
    [SIZE / 2 + (point[across] - middle[across]) * scale, SIZE / 2 - (point[up] - middle[up]) * scale];

  function sliceImage({ through, across, up }) {
    const image = new ImageData(shape[across], shape[up]);
    const layer = Math.min(shape[through] - 1, Math.max(0, Math.round((cross[through] - low[through]) / step)));
    for (let row = 0, at = 0; row < image.height; row++) {
      for (let column = 0; column < image.width; column++, at += 4) {
        image.data.fill(shades[layer * strides[through] + column * strides[across] + (image.height - 1 - row) * strides[up]], at, at + 3);
        image.data[at + 3] = 255;
      }
    }
    const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }

  function drawView(view) {
    const pen = view.canvas.getContext("2d"), image = sliceImage(view), [x, y] = toPixels(view, cross);
    const [wide, high] = [image.width, image.height].map((count) => count * step * scale);
    pen.fillStyle = "#000";
    pen.fillRect(0, 0, SIZE, SIZE);
    pen.drawImage(image, (SIZE - wide) / 2, (SIZE - high) / 2, wide, high);
    pen.fillStyle = "#56b4e9";
    pen.fillRect(x - 0.5, 0, 1, SIZE);
    pen.fillRect(0, y - 0.5, SIZE, 1);
    pen.font = "600 22px system-ui, sans-serif";
    pen.textAlign = "left";
    pen.fillStyle = "#ffb733";
    for (const [name, point] of Object.entries(points)) {
      if (Math.abs(point[view.through] - cross[view.through]) > 3 * step) continue;
      const [u, v] = toPixels(view, point);
      pen.fillRect(u - 4, v - 4, 8, 8);
      pen.fillText(name.replace("_", " "), u + 8, v - 8);
    }
    pen.fillStyle = "#fff";
    pen.fillRect(14, SIZE - 16, picker.bar * scale, 4);
    pen.fillText(`${picker.bar} mm`, 14, SIZE - 24);
    pen.fillText(view.sides[0], 14, 32);
    pen.textAlign = "right";
    pen.fillText(view.sides[1], SIZE - 14, 32);
    view.range.value = cross[view.through];
  }

  function draw() {
    views.forEach(drawView);
    document.getElementById("cross").textContent = `The cross is at ${yamlPoint(cross)}.`;
    const lines = ["left_ear", "right_ear", "orbit"].map((name) => `  ${name}: ${points[name] ? yamlPoint(points[name]) : "# not set yet"}\n`);
    document.getElementById("frame-yaml").textContent = `frame:\n${lines.join("")}`;
  }

  for (const view of views) {
    const { canvas, range, through, across, up } = view;
    canvas.width = canvas.height = SIZE;
    Object.assign(range, { min: low[through], max: low[through] + (shape[through] - 1) * step, step });
    range.oninput = () => { cross[through] = Number(range.value); draw(); };
    canvas.onpointerdown = canvas.onpointermove = (event) => {
      if (event.buttons !== 1) return;
      const box = canvas.getBoundingClientRect();
      cross[across] = middle[across] + (((event.clientX - box.left) / box.width - 0.5) * SIZE) / scale;
      cross[up] = middle[up] - (((event.clientY - box.top) / box.height - 0.5) * SIZE) / scale;
      draw();
    };
  }
  for (const button of document.querySelectorAll("[data-set]")) {
    button.onclick = () => { points[button.dataset.set] = cross.slice(); draw(); };
  }
  draw();
})();
