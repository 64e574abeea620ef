const encoder = new TextEncoder();
/** A guess longer than this, and than every secret, is rejected without being hashed. */
const LONG_GUESS = 1024;

async function digest(text: string): Promise<Uint8Array> {
  return new Uint8Array(await crypto.subtle.digest("SHA-256", encoder.encode(text)));
}

/** Returns the index of `given` among `secrets`, or -1. Compares in constant time. */
export async function indexOfSecret(secrets: readonly string[], given: string): Promise<number> {
  if (given.length > Math.max(LONG_GUESS, ...secrets.map(({ length }) => length))) return -1;
  const [guess, ...hashes] = await Promise.all([given, ...secrets].map(digest));
  const differences = hashes.map((hash) =>
    hash.reduce((sum, byte, i) => sum | byte ^ guess![i]!, 0)
  );
  return differences.indexOf(0);
}

export async function fingerprint(text: string): Promise<string> {
  return (await digest(text)).toBase64();
}

export function bearerOf(headers: Headers): string | undefined {
  return /^Bearer +(.+)$/i.exec(headers.get("authorization") ?? "")?.[1];
}
