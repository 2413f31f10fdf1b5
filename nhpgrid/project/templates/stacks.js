// Three stacks of slices, one of them large, with the outlines and the holes drawn on them.
(() => {
  const data = JSON.parse(document.getElementById("slice-data").textContent);
  const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  const add = (parent, tag, attributes, text = "") => {
    const part = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
    for (const [key, value] of Object.entries(attributes)) part.setAttribute(key, value);
    part.textContent = text;
    return part;
  };
  const panels = [...document.querySelectorAll(".stack")];
  const shown = document.getElementById("slice-outlines");

  const viewers = data.stacks.map((stack, number) => {
    const panel = panels[number], svg = panel.querySelector("svg"), slider = panel.querySelector("input");
    const [width, height] = stack.size, [across, up, depth] = stack.axes;
    const placed = (point) => {
      const offset = point.map((value, axis) => value - data.middle[axis]);
      return [dot(offset, across) * data.perMm, -dot(offset, up) * data.perMm, dot(offset, depth)];
    };
    const nearest = (point) => Math.round((placed(point)[2] - stack.depths[0]) / (stack.depths[1] - stack.depths[0]));

    function draw() {
      const at = Number(slider.value), left = -width / 2, top = -height / 2;
      svg.replaceChildren();
      add(svg, "image", { x: left, y: top, width, height, preserveAspectRatio: "none", href: stack.images[at] });
      if (shown.checked) {
        stack.paths[at].forEach((d, part) => add(svg, "path", { d, stroke: data.colours[part] }));
        for (const hole of data.holes.filter((each) => nearest(each.point) === at)) {
          const [x, y] = placed(hole.point), kind = hole.flagged ? "site flagged" : "site";
          add(svg, "path", { class: kind, d: hole.flagged ? `M${x} ${y - 11}l11 11-11 11-11-11z` : `M${x - 8} ${y}a8 8 0 1 0 0-.1z` });
          add(svg, "text", { x, y: y - 16, "text-anchor": "middle" }, hole.name);
        }
      }
      add(svg, "text", { x: left + 14, y: top + 32 }, stack.sides[0]);
      add(svg, "text", { x: -left - 14, y: top + 32, "text-anchor": "end" }, stack.sides[1]);
      add(svg, "path", { d: `M${left + 14} ${-top - 14}h${data.bar * data.perMm}`, stroke: "#fff" });
      add(svg, "text", { x: left + 14, y: -top - 24 }, `${data.bar} mm`);
      panel.querySelector("output").textContent = `${at + 1} of ${stack.depths.length}`;
    }

    svg.setAttribute("viewBox", `${-width / 2} ${-height / 2} ${width} ${height}`);
    Object.assign(slider, { max: stack.depths.length - 1, value: stack.depths.length >> 1 });
    slider.addEventListener("input", draw);
    shown.addEventListener("change", draw);
    for (const part of [svg, panel.querySelector("button")]) {
      part.addEventListener("click", () => {
        for (const other of panels) other.classList.toggle("large", other === panel);
        slider.focus({ preventScroll: true });
      });
    }
    draw();
    return (point) => { slider.value = nearest(point); draw(); };
  });

  document.addEventListener("electrode-chosen", (event) => {
    const hole = data.holes.find((each) => each.index === event.detail);
    if (hole) viewers.forEach((goTo) => goTo(hole.point));
  });
})();
