// The tab's title: it counts the open urgent cases, also while the tab is hidden, and says when the page is stale.

const EVERY_MS = 30_000;

const plain = document.title.replace(/^\(\d+\) /, "");
let urgent = Number(document.title.match(/^\((\d+)\) /)?.[1] ?? 0);
let stale = false;

export function markStale(isStale) {
  stale = isStale;
  show();
}

export function countUrgentCases() {
  const timer = setInterval(async () => {
    const options = { headers: { "x-sibilus-request": "refresh" }, signal: AbortSignal.timeout(EVERY_MS / 2) };
    const reply = await fetch("/urgent-count", options).catch(() => null);
    if (reply?.status === 401) clearInterval(timer);
    // A count that could not be renewed must not pass for "none".
    urgent = reply?.ok ? await reply.json().catch(() => "?") : "?";
    show();
  }, EVERY_MS);
}

function show() {
  document.title = `${stale ? "Out of date · " : ""}${urgent ? `(${urgent}) ` : ""}${plain}`;
}
