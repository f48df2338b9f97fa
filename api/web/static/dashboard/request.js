// Fetches a page of the dashboard, to take parts from it.

export class SessionEnded extends Error {}

export async function fetchPage(url, { purpose, timeoutMs, headers, ...options }) {
  const reply = await fetch(url, {
    ...options,
    headers: { ...headers, "x-sibilus-request": purpose },
    signal: AbortSignal.timeout(timeoutMs),
  });
  if (reply.status === 401) throw new SessionEnded();
  return { ok: reply.ok, status: reply.status, page: new DOMParser().parseFromString(await reply.text(), "text/html") };
}

export function trouble(heading, text, link) {
  const box = Object.assign(document.createElement("div"), { className: "callout is-urgent" });
  const line = box.appendChild(document.createElement("p"));
  line.append(Object.assign(document.createElement("strong"), { textContent: heading }), ` ${text} `);
  if (link) line.append(Object.assign(document.createElement("a"), link));
  return box;
}

export function signInLink(path) {
  return { href: `/sign-in?${new URLSearchParams({ next: path })}`, textContent: "Sign in again" };
}
