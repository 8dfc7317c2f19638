// The public API is all that the dashboard knows.

export function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  const pairs = given.flatMap(([key, value]) => [value].flat().map((one) => [key, one]));
  return `api/v1/${path}${pairs.length ? `?${new URLSearchParams(pairs)}` : ""}`;
}

async function request(url, options, timeoutMs) {
  // Built on the origin, because a page that was opened as user:password@host may not fetch relative addresses.
  const whole = new URL(url, location.origin + location.pathname);
  const response = await fetch(whole, { ...options, signal: AbortSignal.timeout(timeoutMs) });
  const body = await response.json().catch(() => null);
  if (!response.ok || body === null) throw Object.assign(new Error(body?.detail ?? `the server answered ${response.status}`), { status: response.status });
  return body;
}

export const get = (path, query, timeoutMs = 60000) => request(address(path, query), {}, timeoutMs);

export function write(method, path, body) {
  const token = sessionStorage.getItem("token") ?? "";
  if (!/^[!-~]+$/.test(token)) return Promise.reject(new Error("Enter your token first."));
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  return request(address(path), { method, headers, body: body && JSON.stringify(body) }, 30000);
}
