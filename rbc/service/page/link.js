// The page's HTTP client. It polls the state, listens to the event stream and sends commands.

const PAUSE = 250; // ms between two states, at least
const RETRY = 1000;
const TIMEOUT = 8000;
export const STALE_AFTER = 3000;

let token = null; // for as long as the page is open, and stored nowhere

export class Refusal extends Error {
  constructor(status, { error, message }) {
    super(message);
    Object.assign(this, { status, code: error });
  }
}

async function call(path, options) {
  const response = await fetch(path, { ...options, signal: AbortSignal.timeout(TIMEOUT) });
  const body = await response.json();
  if (!response.ok) throw new Refusal(response.status, body);
  return body;
}

export const get = (path, query) => call(query ? `${path}?${new URLSearchParams(query)}` : path);

export function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  if (token) headers.Authorization = `Bearer ${token}`;
  return call(path, { method: "POST", headers, body: JSON.stringify(body) });
}

export function useToken(text) {
  token = text.trim();
}

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Polls the state without end. After a gap the RBC may be another one, so the line is fetched again for `connected`. */
export async function follow({ connected, state, failed }) {
  let heard = -Infinity;
  let time = 0;
  for (;;) {
    try {
      if (performance.now() - heard > STALE_AFTER) {
        const paths = ["api/line", "api/openapi.json", "api/faults"];
        connected(...(await Promise.all(paths.map((path) => get(path)))));
        time = 0;
      }
      const began = performance.now();
      const latest = await get("api/state", { why: false });
      if (latest.time < time) throw new Error("the RBC has restarted");
      [heard, time] = [performance.now(), latest.time];
      await state(latest, began);
      // A long line is asked less often, so that a page takes little of the RBC's time.
      await sleep(Math.min(Math.max(PAUSE, 8 * (heard - began)), STALE_AFTER / 3));
    } catch (error) {
      heard = -Infinity;
      failed(error);
      await sleep(RETRY);
    }
  }
}

/** A browser has few connections to one host, so a hidden tab gives its stream up. */
export function listen(take) {
  let stream = null;
  const keep = () => {
    if (document.hidden || stream?.readyState === EventSource.CLOSED) {
      stream?.close();
      stream = null;
    } else if (!stream) {
      stream = new EventSource("api/events");
      for (const kind of ["vss", "note", "rejected"]) {
        stream.addEventListener(kind, (event) => take(kind, JSON.parse(event.data)));
      }
      stream.onerror = () => stream.close();
    }
  };
  keep();
  setInterval(keep, RETRY);
}
