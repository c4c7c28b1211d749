// The pages work without this. It counts down, and keeps an unattended board fresh.
const loaded = performance.now(), two = (n) => String(n).padStart(2, "0");
setInterval(() => {
  const passed = (performance.now() - loaded) / 1000;
  for (const each of document.querySelectorAll("[data-seconds]")) {
    const left = Math.floor(each.dataset.seconds - passed), minutes = Math.floor(left / 60);
    const text = left < 0 ? "closed"
      : minutes >= 60 ? `${Math.floor(minutes / 60)} h ${two(minutes % 60)} min`
      : `${minutes} min ${two(left % 60)} s`;
    if (each.textContent !== text) each.textContent = text;
  }
  const after = Number(document.body.dataset.reload);
  const busy = document.activeElement !== document.body && performance.now() - touched < 60000;
  if (after && passed > after && !busy && !leaving) { leaving = true; location.reload(); }
}, 1000);
let touched = 0, leaving = false;
for (const kind of ["keydown", "pointerdown"]) addEventListener(kind, () => touched = performance.now());
addEventListener("submit", () => leaving = true);
