// Requests to the console's server.

export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status; // 0 when there was no answer
  }
}

async function call(path, options, patience) {
  let response, body;
  try {
    response = await fetch(path, { ...options, signal: AbortSignal.timeout(patience) });
    body = await response.json();
  } catch {
    throw new Refusal("The console's server does not answer.", 0);
  }
  if (!response.ok) throw new Refusal(body.error, response.status);
  return body;
}

export const get = (path, query) => call(`${path}?${new URLSearchParams(query)}`, {}, 10000);

export const post = (path, body = {}) =>
  call(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) }, 20000);
