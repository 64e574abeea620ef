import { SetupError } from "../../portable.ts";

/** RFC 7518 requires a key as long as the hash. A short key can be brute-forced from one token. */
const MIN_BYTES = 32;
/** Matches a key in PEM, JSON Web Key or OpenSSH format. */
const KEY_TEXT = /-----BEGIN |"kty"\s*:|^\s*(ssh-|ecdsa-sha2-)\S+ AAAA/;
const DER_SEQUENCE = 0x30;
const DER_INTEGER = 0x02;

export function secretBytes(secret: unknown): Uint8Array {
  const bytes = typeof secret === "string" ? new TextEncoder().encode(secret) : secret;
  if (!(bytes instanceof Uint8Array)) throw new SetupError("jwt's secret must be text or bytes.");
  if (isKey(bytes) || isKey(fromBase64(bytes))) {
    throw new SetupError(
      "jwt's secret is a key or a certificate, and not a shared secret. Anyone who has a public " +
        "key could sign tokens with it. Use jwksUrl, the address where the issuer publishes its keys.",
    );
  }
  if (bytes.length < MIN_BYTES) {
    throw new SetupError(
      `jwt's secret must have at least ${MIN_BYTES} bytes, and has ${bytes.length}. ` +
        "Make one with `openssl rand -base64 32`.",
    );
  }
  return bytes;
}

function isKey(bytes: Uint8Array): boolean {
  return KEY_TEXT.test(new TextDecoder().decode(bytes)) || isDer(bytes);
}

/** Whether the bytes look like a DER key: one sequence that starts with a sequence or integer. */
function isDer(bytes: Uint8Array): boolean {
  const [tag, first = 0] = bytes;
  const start = first < 0x80 ? 2 : 2 + first - 0x80;
  const length = first < 0x80 ? first : bytes.subarray(2, start).reduce((n, b) => n * 256 + b, 0);
  return tag === DER_SEQUENCE && start + length === bytes.length &&
    (bytes[start] === DER_SEQUENCE || bytes[start] === DER_INTEGER);
}

/** Decodes bare base64, in which Keycloak and others show keys. Returns no bytes for other text. */
function fromBase64(bytes: Uint8Array): Uint8Array {
  try {
    return Uint8Array.fromBase64(new TextDecoder().decode(bytes));
  } catch {
    return new Uint8Array();
  }
}
