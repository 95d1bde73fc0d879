// Asks the server.

const PATIENCE = 4000; // ms

/** Parameters that are null, undefined or false are left out. */
export async function ask(name, parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== false);
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), PATIENCE);
  try {
    const response = await fetch(`api/${name}?${new URLSearchParams(given)}`, {
      signal: abort.signal,
    });
    if (!response.ok) throw new Error(`the server answered ${response.status}`);
    return await response.json();
  } finally {
    clearTimeout(timer);
  }
}
