// Only keys and guards. Every number and every decision comes from the server.
// This runs before the form exists, so that no button can be pressed before it is guarded.
let sent = false;

// A held key or the second half of a double click must not answer the step that follows.
// Nor may it move the focus, as Enter would then press another button.
for (const kind of ["mousedown", "click"]) {
  addEventListener(kind, (e) => e.detail > 1 && e.target.closest("button, a") && e.preventDefault(), true);
}
addEventListener("submit", (event) => {
  if (sent) event.preventDefault();
  sent = true;
});

addEventListener("keydown", (event) => {
  const key = event.code.replace(/^(Key|Digit|Numpad)/, "").toLowerCase();
  const target = event.altKey && document.querySelector(`[data-key="${key}"]`);
  const empty = [...document.querySelectorAll(".read input")].find((box) => !box.value.trim());
  if (event.repeat && (target || event.key === "Enter" || event.target.matches("button"))) {
    event.preventDefault();
  } else if (target) {
    event.preventDefault();
    target.click();
  } else if (event.key === "Enter" && !event.target.matches("button, a")) {
    event.preventDefault();
    if (empty) empty.focus();
    else document.querySelector("button.first")?.click();
  } else if (event.target === document.body && event.key.length === 1) {
    (empty ?? document.querySelector("[autofocus]"))?.focus(); // after a click beside the boxes
  }
});

// A tab that was left behind would show numbers that no longer hold.
setInterval(async () => {
  const turn = await fetch(`/turn${location.search}`)
    .then((reply) => (reply.ok ? reply.text() : null))
    .catch(() => null);
  const form = document.querySelector("form");
  if (sent || document.readyState === "loading") return;
  document.getElementById("offline").hidden = turn !== null;
  if (turn !== null && turn !== form.turn.value) location.replace(form.action);
}, 2000);
