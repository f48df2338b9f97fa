// Plays a minute of the night on a click. A minute that spans several pieces is played clip after clip.

const player = document.getElementById("player");
const label = document.getElementById("now-playing");
const minutes = [...document.querySelectorAll(".minute")];
const STEPS = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -60, ArrowDown: 60 };
let clips = [];

function choose(minute) {
  document.querySelector(".minute[aria-current]")?.removeAttribute("aria-current");
  minute.setAttribute("aria-current", "true");
  focus(minute);
  clips = minute.dataset.clips.split(" ").filter(Boolean);
  label.textContent = minute.getAttribute("aria-label") + (clips.length ? "" : " · nothing to play");
  player.pause();
  playNext();
}

function playNext() {
  if (!clips.length) return;
  player.src = clips.shift();
  player.play().catch((error) => {
    if (error.name !== "AbortError") label.textContent = "The sound could not be loaded. Try again.";
  });
}

function focus(minute) {
  for (const each of minutes) each.tabIndex = each === minute ? 0 : -1;
  minute.focus();
}

player?.addEventListener("ended", playNext);
minutes.forEach((minute, index) => {
  minute.addEventListener("click", () => choose(minute));
  minute.addEventListener("keydown", (event) => {
    const next = minutes[index + STEPS[event.key]];
    if (next) focus(next);
    else if (event.key === "Enter" || event.key === " ") choose(minute);
    else return;
    event.preventDefault();
  });
});
