// A click on the head gives the YAML for that place. Points here are those of the upright view.
function surfaceFinder({ centre, nodes, reach, step, table }) {
  // Each entry is a distance from the centre; its lowest bit says whether its cell can be trusted.
  const entries = unpack(table, Uint16Array), farthest = step * 2 ** 15;
  function probe(point) {
    const [x, y, z] = along(point, centre, -1), level = Math.hypot(x, y);
    const scale = Math.atan2(level, z) / (Math.PI / 2) / (level || 1);
    const [u, v] = [x, y].map((value) => ((value * scale + reach) / (2 * reach)) * (nodes - 1));
    if (!(Math.min(u, v) >= 0 && Math.max(u, v) < nodes - 1)) return { inside: false };
    const at = Math.floor(u) * nodes + Math.floor(v), [s, t] = [u % 1, v % 1];
    const row = (first) => (1 - t) * (entries[first] >> 1) + t * (entries[first + 1] >> 1);
    return { inside: Math.hypot(x, y, z) < step * ((1 - s) * row(at) + s * row(at + nodes)), exact: entries[at] & 1 };
  }
  // Where a line through `point` first meets the head, coming from the side that `towards` faces.
  return (point, towards) => {
    const nearest = along(point, towards, dot(along(centre, point, -1), towards)), stride = farthest / 1000;
    for (let far = farthest; far > -farthest; far -= stride) {
      if (!probe(along(nearest, towards, far)).inside) continue;
      let [inner, outer] = [far, far + stride];
      for (let round = 0; round < 12; round++) {
        const half = (inner + outer) / 2;
        if (probe(along(nearest, towards, half)).inside) inner = half; else outer = half;
      }
      const found = along(nearest, towards, inner);
      return probe(found).exact && probe(along(nearest, towards, outer)).exact ? found : null;
    }
    return null;
  };
}

// The cylinder that the plan will put there. It stands on the plane that fits the surface under it.
function standingZone(find, foot, rough, radius, height) {
  const SIDES = 36;
  const ring = (up, far) => {
    const first = unit(cross(Math.abs(up[0]) < 0.9 ? [1, 0, 0] : [0, 1, 0], up)), second = cross(up, first);
    return Array.from({ length: SIDES }, (_, n) => (2 * Math.PI * n) / SIDES)
      .map((turn) => along(along([0, 0, 0], first, far * Math.cos(turn)), second, far * Math.sin(turn)));
  };
  let up = rough, lowest = 0;
  for (let round = 0; round < 3; round++) {
    const offsets = [...ring(up, radius), ...ring(up, 0.6 * radius)];
    const heights = offsets.map((offset) => find(along(foot, offset, 1), up))
      .map((point) => (point ? dot(along(point, foot, -1), up) : NaN)).map((h) => (Math.abs(h) < 1.5 * radius ? h : NaN));
    const known = heights.filter(Number.isFinite), mean = known.reduce((a, b) => a + b, 0) / known.length;
    const spread = offsets.reduce((sum, offset) => sum + dot(offset, offset), 0) / 2;
    up = unit(offsets.reduce((way, offset, n) => along(way, offset, -(heights[n] - mean || 0) / spread), up));
    lowest = Math.min(0, ...known);
  }
  const rim = ring(up, radius), all = rim.map((_, n) => n), next = all.map((n) => (n + 1) % SIDES), top = (n) => n + SIDES;
  return {
    points: [...[lowest, height].flatMap((h) => rim.map((offset) => along(along(foot, offset, 1), up, h))), along(foot, up, height)],
    i: [...all, ...next, ...all.map(top)], j: [...next, ...next.map(top), ...next.map(top)], k: [...all.map(top), ...all.map(top), ...all.map(() => 2 * SIDES)],
  };
}

// `show(point, zone)` draws what was marked. The result takes a line of sight that was clicked.
function markingPanel(data, show) {
  const panel = document.getElementById("marking"), toggle = document.getElementById("mark-a-place");
  const field = (name) => panel.querySelector(`[name=${name}]`), find = surfaceFinder(data.relief);
  let point = null;
  const written = (matrix) => `[${matrix.slice(0, 3).map((row) => (Math.round(100 * dot(row, [...point, 1])) / 100).toFixed(2)).join(", ")}]`;

  function update(missed = false) {
    const kind = field("kind").value, [diameter, height] = ["diameter", "height"].map((name) => Number(field(name).value));
    const sized = kind !== "zone" || [diameter, height].every((mm) => mm > 0 && mm <= 1000), ready = point && sized;
    const yaml = !ready ? "" : {
      zone: `keep_out:\n  - at: {mm: ${written(data.toScan)}}\n    diameter: ${diameter}\n    height: ${height}`,
      electrode: `layout:\n  add:\n    ${data.freeName}: {mm: ${written(data.toScan)}}`,
      reference: `stereotax:\n  reference: {on_head: ${written(data.toPlan)}}`,
    }[kind];
    document.getElementById("marked-yaml").textContent = yaml;
    const state = ready ? kind : point ? "size" : missed ? "missed" : "waiting";
    for (const part of panel.querySelectorAll("[data-when]")) part.hidden = !part.dataset.when.split(" ").includes(state);
    document.getElementById("zone-size").hidden = kind !== "zone";
    const zone = ready && kind === "zone" && standingZone(find, point, unit(along(point, data.relief.centre, -1)), diameter / 2, height);
    show(point, zone);
  }
  function open(wanted) {
    panel.hidden = !wanted;
    toggle.setAttribute("aria-pressed", wanted);
  }
  panel.addEventListener("input", () => update());
  toggle.onclick = () => { open(panel.hidden); point = null; update(); };
  return {
    isOpen: () => !panel.hidden,
    click(through, towards) {
      point = find(through, towards);
      if (point) open(true);
      if (!panel.hidden) update(!point);
    },
  };
}
