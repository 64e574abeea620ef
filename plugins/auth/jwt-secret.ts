import { SetupError } from "../../portable.ts";

/** RFC 7518 asks for a key as long as the hash. A shorter one can be guessed from any one token. */
const MIN_BYTES = 32;
/** How PEM, a JSON Web Key and an OpenSSH key are written. */
const KEY_TEXT = /-----BEGIN |"kty"\s*:|^\s*(ssh-|ecdsa-sha2-)\S+ AAAA/;
const DER_SEQUENCE = 0x30;
const DER_INTEGER = 0x02;

/** The bytes of jwt's `secret`. Throws if others could guess them, or are meant to know them. */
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

/** Whether the bytes are one DER sequence of exactly their length, which starts as keys do. */
function isDer(bytes: Uint8Array): boolean {
  const [tag, first = 0] = bytes;
  const start = first < 0x80 ? 2 : 2 + first - 0x80;
  const length = first < 0x80 ? first : bytes.subarray(2, start).reduce((n, b) => n * 256 + b, 0);
  return tag === DER_SEQUENCE && start + length === bytes.length &&
    (bytes[start] === DER_SEQUENCE || bytes[start] === DER_INTEGER);
}

/** Issuers such as Keycloak show a key in bare base64. Gives no bytes for other text. */
function fromBase64(bytes: Uint8Array): Uint8Array {
  try {
    return Uint8Array.from(atob(new TextDecoder().decode(bytes)), (char) => char.charCodeAt(0));
  } catch {
    return new Uint8Array();
  }
}
