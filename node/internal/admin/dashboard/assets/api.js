const TOKEN = "hearth-token";

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);
export const forgetToken = () => sessionStorage.removeItem(TOKEN);

// get resolves to a successful response. An error has the API code as its refusal, or
// none if nothing or only a proxy answered. Paths are relative, for a proxy's prefix.
export async function get(path, timeout = 5000) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {};
  const response = await fetch(path, { headers, signal: AbortSignal.timeout(timeout) });
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(error?.message ?? `HTTP ${response.status}`), { refusal: error?.code });
}

export const getJSON = async (path) => (await get(path)).json();
