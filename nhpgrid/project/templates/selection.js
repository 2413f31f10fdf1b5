// One chosen electrode, marked wherever the page shows it.
function chooseElectrode(index) {
  markElectrode(index);
  document.dispatchEvent(new CustomEvent("electrode-chosen", { detail: index }));
}

function markElectrode(index) {
  for (const part of document.querySelectorAll("[data-electrode]")) {
    part.classList.toggle("selected", Number(part.dataset.electrode) === index);
  }
  const row = document.querySelector(`tr[data-electrode="${index}"]`), table = row.closest(".scroll");
  const below = row.offsetTop - table.scrollTop;
  if (below < 30 || below > table.clientHeight - 30) table.scrollTop = row.offsetTop - table.clientHeight / 2;
  describeElectrode(index, row);
}

function describeElectrode(index, row) {
  const titles = [...document.querySelectorAll("#positions thead th")].map((cell) => cell.textContent);
  const value = Object.fromEntries(titles.map((title, column) => [title, row.cells[column].textContent]));
  const line = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
  const words = document.createElement("div");
  words.append(line("h3", value.Name), line("p", `x ${value.x}, y ${value.y}, z ${value.z}`));
  if (value.Bone) words.append(line("p", `Bone ${value.Bone} mm, thinnest ${value.Thinnest} mm`));
  if (value.Arm) {
    words.append(
      line("p", `${value.Arm} arm, ${value.Holder} holder, index ${value.Index}`),
      line("p", `Swivel ${value["Swivel°"]}°, tilt ${value["Tilt°"]}°`),
      line("p", `ML ${value.ML}, AP ${value.AP}, DV ${value.DV}`));
  }
  const panel = document.createElement("div");
  const cut = document.querySelector(`.cut[data-electrode="${index}"] svg`);
  panel.classList.toggle("flagged", Boolean(row.title));
  panel.append(...(cut ? [cut.cloneNode(true)] : []), words);
  const remark = line("p", row.title || "To see another electrode, click on it on the head, on the map or in the table.");
  document.getElementById("chosen").replaceChildren(panel, Object.assign(remark, { className: row.title ? "bad" : "muted" }));
}

for (const kind of ["click", "keydown"]) {
  document.addEventListener(kind, (event) => {
    const part = event.target.closest("[data-electrode]");
    if (part && (kind === "click" || event.key === "Enter")) chooseElectrode(Number(part.dataset.electrode));
  });
}

const firstChosen = Number(document.getElementById("chosen").dataset.first);
markElectrode(firstChosen);
