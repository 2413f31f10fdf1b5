// The 3D view. Without WebGL the page keeps its still picture instead.
(() => {
  const data = pageData("scene-data");
  const view = document.getElementById("scene");
  if (!document.createElement("canvas").getContext("webgl")) {
    view.parentElement.remove();
    document.querySelector(".hero").append(document.getElementById("still"));
    return;
  }
  const INK = "#1d2733", GOOD = "#0072b2", BAD = "#d55e00";
  const LAYERS = {
    brain: "Brain", skull: "Skull", scalp: "Scalp", clear: "See-through", thickness: "Thickness",
    midline: "Midline", circumference: "Circumference", landmarks: "Landmarks", labels: "Labels",
    approach: "Approach", zones: "Keep-out",
  };
  const EYES = {
    oblique: [-1.15, 0.75, 1.05], top: [0, -0.001, 1.7], left: [-1.7, 0, 0], right: [1.7, 0, 0],
    front: [0, 1.7, 0], back: [0, -1.7, 0],
  };
  const columns = (points) => Object.fromEntries(["x", "y", "z"].map((a, n) => [a, points.map((p) => p && p[n])]));
  const along = (point, way, far) => point.map((value, n) => value + far * way[n]);
  // Plotly reads tags in labels, so angle brackets become their look-alikes.
  const plain = (name) => name.replaceAll("<", "‹").replaceAll(">", "›").replaceAll("&", "＆").replaceAll("%{", "% {");
  const scatter = (layer, points, style) => ({ type: "scatter3d", meta: layer, hoverinfo: "skip", ...columns(points), ...style });
  const line = (layer, points, color, width) => scatter(layer, points, { mode: "lines", line: { color, width } });
  const words = (layer, points, text, size, color) =>
    scatter(layer, points, { mode: "text", text, textposition: "middle center", textfont: { size, color } });

  const meshes = data.meshes.map((mesh) => ({
    type: "mesh3d", meta: mesh.layer, hoverinfo: "skip", color: mesh.colour, ...unpackMesh(mesh),
    lighting: { ambient: 0.6, diffuse: 0.45, specular: 0.03, roughness: 0.8, fresnel: 0, vertexnormalsepsilon: 0, facenormalsepsilon: 0 },
    lightposition: { x: 0, y: 0, z: -1e5 }, showscale: false,
  }));
  const body = meshes.filter((mesh) => mesh.meta !== "zones");
  const ends = (pick) => ["x", "y", "z"].map((a) => pick(...body.map((m) => m[a].reduce((p, q) => pick(p, q)))));
  const low = ends(Math.min), high = ends(Math.max);
  const middle = low.map((value, n) => (value + high[n]) / 2);
  const size = Math.max(...high.map((value, n) => value - low[n]));
  const thickness = data.meshes.find((mesh) => mesh.thickness);
  const shades = thickness && Array.from(unpack(thickness.thickness), (step) => {
    if (step === 255) return data.unknownColour;
    const at = (step / 254.01) * (data.thicknessColours.length - 1), share = at % 1;
    const [from, to] = [0, 1].map((n) => data.thicknessColours[Math.floor(at) + n].match(/\w\w/g).map((h) => parseInt(h, 16)));
    return `rgb(${from.map((value, n) => Math.round(value + share * (to[n] - value)))})`;
  });

  const sites = data.electrodes, crowd = Math.sqrt(sites.length);
  const dot = Math.max(3.5, Math.min(8, 42 / crowd));
  const lifted = (site, far) => along(site.point, site.normal, far * size);
  const outward = (point) => along(point, point.map((value, n) => value - middle[n]), 0.012);
  const corner = [low[0] - 0.06 * size, low[1] - 0.06 * size, low[2]];
  const rulers = [[1, 0, 0], [0, 1, 0], [0, 0, 1]].flatMap((way) => [corner, along(corner, way, data.bar), null]);
  const sides = [[low[0] - 0.2 * size, middle[1], middle[2]], [high[0] + 0.2 * size, middle[1], middle[2]],
    [middle[0], high[1] + 0.1 * size, middle[2]]];
  const chosen = scatter("chosen", [], { mode: "markers", marker: { size: dot + 5, color: "#ffd84d", line: { color: INK, width: 2 } } });
  const traces = [
    ...meshes,
    line("midline", data.midline.map(outward), GOOD, 4),
    line("circumference", data.circumference.map(outward), "#009e73", 4),
    scatter("landmarks", data.landmarks.map((mark) => outward(mark.point)), {
      mode: "markers+text", text: data.landmarks.map((mark) => mark.name), textposition: "bottom center",
      textfont: { size: 12, color: "#7a5200" }, marker: { size: 4, color: "#e69f00", symbol: "square" },
    }),
    line("approach", sites.flatMap((site) => [site.point, lifted(site, 0.055), null]), "#5d6b7a", 2),
    words("labels", sites.map((site) => lifted(site, 0.078)), sites.map((site) => plain(site.name)), Math.max(8, Math.min(14, 115 / crowd)), INK),
    line("ruler", rulers, INK, 3),
    words("ruler", [along(corner, [-0.4, -0.4, -0.4], data.bar)], [`${data.bar} mm`], 12, INK),
    words("sides", sides, ["Left", "Right", "Nose"], 15, "#5d6b7a"),
    scatter("electrodes", sites.map((site) => lifted(site, 0.006)), {
      mode: "markers", hoverinfo: "text", hovertext: sites.map((site) => plain(site.name)), customdata: sites.map((site) => site.index),
      marker: {
        size: dot, opacity: 1, line: { color: "#fff", width: 1 },
        color: sites.map((site) => (site.flagged ? BAD : GOOD)), symbol: sites.map((site) => (site.flagged ? "diamond" : "circle")),
      },
    }),
    chosen,
  ];

  const offered = Object.keys(LAYERS).filter((key) =>
    key === "clear" ? data.surface !== "brain" && body.length > 1 : key === "thickness" ? shades : traces.some((t) => t.meta === key));
  const shown = Object.fromEntries(offered.map((key) => [key, key !== "scalp" || data.surface === "scalp"]));
  if (shown.clear) shown.clear = !shades;
  const axis = (n) => ({ visible: false, showspikes: false, range: [middle[n] - size, middle[n] + size] });
  const layout = {
    margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, paper_bgcolor: "#fff", uirevision: 0,
    font: { family: "Helvetica, Arial, sans-serif" },
    scene: { xaxis: axis(0), yaxis: axis(1), zaxis: axis(2), aspectmode: "manual", dragmode: "turntable" },
  };

  function draw() {
    const drawn = traces.map((trace) => {
      const outer = trace.meta === "skull" || trace.meta === "scalp";
      const opacity = trace.meta === "zones" ? 0.55 : outer && shown.clear ? 0.35 : 1;
      const colours = trace.meta === "skull" && shown.thickness ? { vertexcolor: shades } : {};
      return { ...trace, ...colours, opacity, visible: shown[trace.meta] ?? true };
    });
    document.getElementById("thickness-legend").hidden = !(shown.thickness && shown.skull);
    return Plotly.react(view, drawn, layout, { displayModeBar: false, responsive: true, scrollZoom: true });
  }

  function look(name) {
    const [x, y, z] = EYES[name];
    const zoom = (name === "top" ? 3.1 : 3.7) * Math.min(1, view.clientWidth / view.clientHeight / 1.25);
    layout.uirevision += 1;
    layout.scene.aspectratio = { x: zoom, y: zoom, z: zoom };
    layout.scene.camera = {
      eye: { x: 2 * x, y: 2 * y, z: 2 * z }, up: { x: 0, y: 0, z: 1 }, center: { x: 0, y: 0, z: 0 }, projection: { type: "orthographic" },
    };
    for (const button of document.querySelectorAll("[data-view]")) button.setAttribute("aria-pressed", button.dataset.view === name);
    return draw();
  }

  for (const key of offered) {
    const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: shown[key], name: key });
    box.onchange = () => { shown[key] = box.checked; draw(); };
    document.getElementById("layers").appendChild(document.createElement("label")).append(box, LAYERS[key]);
  }
  for (const button of document.querySelectorAll("[data-view]")) button.onclick = () => look(button.dataset.view);
  document.querySelector("#thickness-legend i").style.background = `linear-gradient(90deg, ${data.thicknessColours})`;
  document.addEventListener("electrode-chosen", ({ detail }) => {
    Object.assign(chosen, columns(sites.filter((site) => site.index === detail).map((site) => lifted(site, 0.012))));
    draw();
  });

  look("oblique").then(() => {
    // Plotly fires its own click on each frame that a button is down, dragging included.
    let hovered = null, pressed = null;
    view.on("plotly_hover", (event) => { hovered = event.points[0].customdata ?? null; });
    view.on("plotly_unhover", () => { hovered = null; });
    view.addEventListener("pointerdown", (event) => { pressed = event; }, true);
    view.addEventListener("pointerup", (event) => {
      const still = pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < 5;
      if (still) setTimeout(() => hovered !== null && chooseElectrode(hovered), 80);
    }, true);
    document.body.classList.add("has-3d");
  });
})();
