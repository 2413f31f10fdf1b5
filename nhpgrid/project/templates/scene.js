// The 3D view. Without WebGL the page keeps its still picture instead.
(() => {
  const data = pageData("scene-data"), view = document.getElementById("head-view");
  if (!document.createElement("canvas").getContext("webgl")) {
    document.querySelector(".viewer").replaceWith(document.getElementById("still"));
    return;
  }
  const INK = "#1d2733", GOOD = "#0072b2", BAD = "#d55e00";
  const LAYERS = {
    brain: "Brain", skull: "Skull", scalp: "Scalp", clear: "See-through", thickness: "Thickness",
    midline: "Midline", circumference: "Circumference", landmarks: "Landmarks", labels: "Labels",
    approach: "Approach", zones: "Keep-out zones", implants: "Old implants", moves: "Moves",
  };
  const INSIDE = ["brain", "midline", "circumference", "landmarks"];
  const EYES = {
    oblique: [-1, 0.6, 1.2], top: [0, -0.001, 1.7], left: [-1.7, 0, 0], right: [1.7, 0, 0],
    front: [0, 1.7, 0], back: [0, -1.7, 0],
  };
  const columns = (points) => Object.fromEntries(["x", "y", "z"].map((a, n) => [a, points.map((p) => p && p[n])]));
  const scatter = (layer, points, style) => ({ type: "scatter3d", meta: layer, hoverinfo: "skip", ...columns(points), ...style });
  const line = (layer, points, color, width) => scatter(layer, points, { mode: "lines", line: { color, width } });
  const markers = (layer, points, marker) => scatter(layer, points, { mode: "markers", marker: { opacity: 1, ...marker } });

  const meshes = data.meshes.map((mesh) => ({
    type: "mesh3d", meta: mesh.layer, hoverinfo: "skip", color: mesh.colour, showscale: false, ...unpackMesh(mesh),
    lighting: { ambient: 0.6, diffuse: 0.45, specular: 0.03, roughness: 0.8, fresnel: 0, vertexnormalsepsilon: 0, facenormalsepsilon: 0 },
    lightposition: { x: 0, y: 0, z: -1e5 },
  }));
  const body = meshes.filter((mesh) => mesh.meta !== "zones");
  const ends = (pick) => ["x", "y", "z"].map((a) => pick(...body.map((m) => m[a].reduce((p, q) => pick(p, q)))));
  const low = ends(Math.min), high = ends(Math.max);
  const middle = low.map((value, n) => (value + high[n]) / 2), size = Math.max(...along(high, low, -1));

  function thicknessColour(step) {
    if (step === 255) return data.unknownColour;
    const at = (step / 254.01) * (data.thicknessColours.length - 1);
    const [from, to] = [0, 1].map((n) => data.thicknessColours[Math.floor(at) + n].match(/\w\w/g).map((h) => parseInt(h, 16)));
    return `rgb(${along(from, along(to, from, -1), at % 1).map(Math.round)})`;
  }
  const measured = data.meshes.find((mesh) => mesh.thickness);
  const shades = measured && Array.from(unpack(measured.thickness), thicknessColour);

  const sites = data.electrodes, crowd = Math.sqrt(sites.length);
  const dotSize = Math.max(3.5, Math.min(7.5, 48 / crowd)), reach = Math.min(0.05, 0.3 / crowd);
  const lifted = (site, far = 0.008) => along(site.point, site.normal, far * size);
  const outward = (point) => along(point, along(point, middle, -1), 0.012);
  const chosen = markers("chosen", [], { size: dotSize + 4, color: "#ffd84d", line: { color: INK, width: 2 } });
  const marked = markers("marked", [], { size: 4, color: "#00c853", line: { color: INK, width: 1 } });
  const raised = (site, point) => along(point, site.normal, 0.008 * size), shifted = sites.filter((site) => site.start);
  const moves = !shifted.length ? [] : [
    line("moves", shifted.flatMap((site) => [raised(site, site.start), lifted(site), null]), INK, 4),
    markers("moves", shifted.map((site) => raised(site, site.start)), { size: dotSize - 2, color: INK, symbol: "circle-open" }),
  ];
  let newZone = [];
  const traces = [
    ...meshes,
    line("midline", data.midline.map(outward), GOOD, 4),
    line("circumference", data.circumference.map(outward), "#009e73", 4),
    markers("landmarks", data.landmarks.map((mark) => outward(mark.point)), { size: 4, color: "#e69f00", symbol: "square" }),
    line("approach", sites.flatMap((site) => [site.point, lifted(site, reach), null]), "#5d6b7a", 2),
    markers("electrodes", sites.map((site) => lifted(site)), {
      size: dotSize, line: { color: "#fff", width: 1 },
      color: sites.map((site) => (site.flagged ? BAD : GOOD)), symbol: sites.map((site) => (site.flagged ? "diamond" : "circle")),
    }),
    ...moves,
    chosen,
    marked,
  ];

  const available = { clear: body.length > 1, thickness: shades, labels: true };
  const offered = Object.keys(LAYERS).filter((key) => available[key] || traces.some((trace) => trace.meta === key));
  const shown = Object.fromEntries(offered.map((key) => [key, key !== "scalp" || data.surface === "scalp"]));
  if (shades) shown.clear = false;
  const axis = (n) => ({ visible: false, showspikes: false, range: [middle[n] - size, middle[n] + size] });
  const layout = {
    margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, paper_bgcolor: "#fff", uirevision: 0,
    scene: { xaxis: axis(0), yaxis: axis(1), zaxis: axis(2), aspectmode: "manual", dragmode: "turntable", hovermode: false },
  };
  let chosenSite;
  const lens = () => currentLens(view, middle, size);
  const facing = ({ towards }) => sites.filter((site) => dot(site.normal, towards) > -0.12);

  function drawOverlay() {
    const now = lens(), seen = facing(now), fontSize = Math.max(10, Math.min(14, 120 / crowd));
    const rank = (site) => 4 * (site === chosenSite) + 2 * site.flagged + dot(site.normal, now.towards);
    const names = seen.sort((a, b) => rank(b) - rank(a)).slice(0, 400)
      .map((site) => ({ point: lifted(site), text: site.name, size: fontSize, kind: site.flagged ? "flagged" : "" }));
    const covered = shown.skull && !shown.clear;
    const marks = data.landmarks.filter((mark) => !covered && dot(along(mark.point, middle, -1), now.towards) > -0.08 * size)
      .map((mark) => ({ point: outward(mark.point), text: mark.name, size: 12, kind: "landmark" }));
    drawLabels(now, [...(shown.labels ? names : []), ...(shown.landmarks ? marks : [])], names.map((name) => name.point));
    drawCompass(now, data.bar);
  }

  function draw() {
    const drawn = [...traces, ...newZone].map((trace) => {
      const outer = trace.meta === "skull" || trace.meta === "scalp";
      const opacity = ["zones", "new zone"].includes(trace.meta) ? 0.55 : outer && shown.clear ? 0.35 : 1;
      const colours = trace.meta === "skull" && shown.thickness ? { vertexcolor: shades } : {};
      return { ...trace, ...colours, opacity, visible: shown[trace.meta] ?? true };
    });
    document.getElementById("thickness-legend").hidden = !(shown.thickness && shown.skull);
    return Plotly.react(view, drawn, layout, { displayModeBar: false, responsive: true, scrollZoom: true }).then(drawOverlay);
  }

  function look(name, [x, y, z] = EYES[name]) {
    const tall = name === "top" ? high[1] - low[1] : name === "oblique" ? 0.5 * (size + high[2] - low[2]) : high[2] - low[2];
    const zoom = 3.4 * Math.min(size / tall, view.clientWidth / view.clientHeight, 1.35);
    layout.uirevision += 1;
    layout.scene.aspectratio = { x: zoom, y: zoom, z: zoom };
    layout.scene.camera = {
      eye: { x: 3 * x, y: 3 * y, z: 3 * z }, up: { x: 0, y: 0, z: 1 }, center: { x: 0, y: 0, z: 0 }, projection: { type: "orthographic" },
    };
    for (const button of document.querySelectorAll("[data-view]")) button.setAttribute("aria-pressed", button.dataset.view === name);
    return draw();
  }

  function mark(index) {
    chosenSite = sites.find((site) => site.index === index);
    Object.assign(chosen, columns(chosenSite ? [lifted(chosenSite, 0.016)] : []));
  }

  function siteUnder(event) {
    const now = lens(), box = view.getBoundingClientRect(), pointer = [event.clientX - box.left, event.clientY - box.top];
    const away = (site) => Math.hypot(...along(now.project(lifted(site)), pointer, -1));
    return facing(now).filter((site) => away(site) < 16).sort((a, b) => away(a) - away(b))[0];
  }

  function listen() {
    for (const key of offered) {
      const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: shown[key], name: key });
      box.onchange = () => {
        shown[key] = box.checked;
        // What is inside the skull cannot be seen until the skull is see-through.
        if (box.checked && shown.skull && INSIDE.includes(key)) shown.clear = document.querySelector("[name=clear]").checked = true;
        draw();
      };
      document.getElementById("layers").appendChild(document.createElement("label")).append(box, LAYERS[key]);
    }
    for (const button of document.querySelectorAll("[data-view]")) button.onclick = () => look(button.dataset.view);
    document.addEventListener("electrode-chosen", ({ detail }) => {
      mark(detail);
      if (chosenSite && dot(chosenSite.normal, lens().towards) < 0.05) look(null, along(chosenSite.normal, [0, -0.001, 1], 0.5).map((v) => 1.5 * v));
      else draw();
    });
    const marking = markingPanel(data, (point, zone) => {
      Object.assign(marked, columns(point ? [point] : []));
      const { lighting, lightposition } = meshes[0];
      newZone = !zone ? [] : [{ type: "mesh3d", meta: "new zone", hoverinfo: "skip", color: "#009e73", lighting, lightposition, ...columns(zone.points), i: zone.i, j: zone.j, k: zone.k }];
      draw();
    });
    let pressed, until = 0;
    view.addEventListener("pointerdown", (event) => { pressed = event; }, true);
    view.addEventListener("pointerup", (event) => {
      if (!pressed || Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) >= 5) return;
      const site = !marking.isOpen() && siteUnder(event), now = lens(), box = view.getBoundingClientRect();
      const through = now.unproject(event.clientX - box.left, event.clientY - box.top);
      setTimeout(() => (site ? chooseElectrode(site.index) : marking.click(through, now.towards)));
    }, true);
    // The camera glides on for a moment after the pointer stops.
    const follow = () => { drawOverlay(); if (performance.now() < until) requestAnimationFrame(follow); else until = 0; };
    const moved = () => { if (!until) requestAnimationFrame(follow); until = performance.now() + 400; };
    for (const kind of ["pointermove", "touchmove", "wheel"]) view.addEventListener(kind, moved, { capture: true, passive: true });
    new ResizeObserver(() => { if (view.clientHeight) Plotly.Plots.resize(view).then(drawOverlay); }).observe(view);
    document.body.classList.add("has-3d");
  }

  document.querySelector("#thickness-legend i").style.background = `linear-gradient(90deg, ${data.thicknessColours})`;
  mark(firstChosen);
  if (chosenSite?.normal[0] > 0.2) EYES.oblique[0] *= -1;
  look("oblique").then(listen);
})();
