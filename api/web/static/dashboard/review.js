// One key presses the button that names it in aria-keyshortcuts.

const player = document.getElementById("player");

document.getElementById("play-again")?.addEventListener("click", () => {
  player.currentTime = 0;
  player.play().catch(() => {}); // player.js reports sound that cannot be loaded.
});

document.addEventListener("keydown", (event) => {
  // A key that is held down must not decide the next recording, which nobody has heard.
  if (event.repeat || event.ctrlKey || event.metaKey || event.altKey || !/^[a-z]$/i.test(event.key)) return;
  document.querySelector(`[aria-keyshortcuts="${event.key.toUpperCase()}"]`)?.click();
});
