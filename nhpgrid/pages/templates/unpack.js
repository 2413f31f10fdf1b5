// Arrays and meshes as pages/render.py and pages/meshes.py pack them.
function unpack(text, Type = Uint8Array) {
  const raw = atob(text);
  const bytes = new Uint8Array(raw.length);
  for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
  return new Type(bytes.buffer);
}

function unpackMesh(mesh) {
  const thirds = (all) => [0, 1, 2].map((n) => all.subarray((n * all.length) / 3, ((n + 1) * all.length) / 3));
  const [x, y, z] = thirds(unpack(mesh.vertices, Uint16Array)).map((steps, axis) =>
    Array.from(steps, (count) => mesh.low[axis] + count * mesh.step));
  const [i, j, k] = thirds(unpack(mesh.faces, Uint16Array)).map((corners) => Array.from(corners));
  return { x, y, z, i, j, k };
}

function pageData(id) {
  return JSON.parse(document.getElementById(id).textContent);
}
