/** Hashes secret or long values into a short id, which is the same on every node. */
export async function digest(parts: readonly unknown[]): Promise<string> {
  const bytes = new TextEncoder().encode(JSON.stringify(parts));
  const hash = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes), 0, 18);
  return hash.toBase64();
}
