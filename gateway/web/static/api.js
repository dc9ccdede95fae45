// Talking to the gateway. Paths are relative, so the page works under a proxy's prefix.

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const address = (path) => `api/v1/${path}`;

export async function call(method, path, { body, token } = {}) {
  const headers = { "X-Requested-With": "pws-gateway" };
  if (body) headers["Content-Type"] = "application/json";
  if (token) headers.Authorization = `Bearer ${token}`;
  const options = {
    method,
    headers,
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(15000),
  };
  const response = await fetch(address(path), options);
  const text = await response.text();
  const answer =
    text && response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text) : {};
  if (!response.ok) throw new Refusal(response.status, answer.error ?? `error ${response.status}`);
  return answer;
}

/** Runs `job` one at a time, and once more if it was asked for meanwhile. A failure is retried. */
export function coalesced(job, rest = 500) {
  let running = false;
  let again = false;
  return async () => {
    again = true;
    if (running) return;
    running = true;
    while (again) {
      again = false;
      const pause = await job().then(
        () => rest,
        (problem) => {
          again ||= !(problem instanceof Refusal);
          return 3000;
        },
      );
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
    running = false;
  };
}
