import { createRemoteJWKSet, errors, type JWTVerifyGetKey } from "jose";
import { SetupError } from "../../portable.ts";

/** Anyone can send a token with an unknown key, so the issuer is asked no more often than this. */
const PAUSE_MS = 3000;

/** The keys that an issuer publishes. */
export class RemoteKeys {
  readonly #origin: string;
  readonly #keys: ReturnType<typeof createRemoteJWKSet>;
  #fetchedAt = 0;
  #next: Promise<void> | undefined;

  constructor(jwksUrl: string | URL) {
    const url = URL.parse(String(jwksUrl));
    const isLocal = /^(localhost|127\.0\.0\.1|\[::1\])$/.test(url?.hostname ?? "");
    if (!url || (url.protocol !== "https:" && !isLocal)) {
      throw new SetupError("jwt needs a jwksUrl that starts with https://.");
    }
    this.#origin = url.origin;
    this.#keys = createRemoteJWKSet(url, { cooldownDuration: Infinity });
  }

  /**
   * Runs `verify` with the keys. If none of them fits, the issuer may just have changed its key, so
   * the verdict waits for keys that are newer than the token, unless the token `isAnothers`.
   */
  async verify<Result>(
    verify: (key: JWTVerifyGetKey) => Promise<Result>,
    isAnothers: boolean,
  ): Promise<Result> {
    const wereFetched = this.#keys.fresh;
    try {
      return await this.#withEach(verify);
    } catch (error) {
      if (!isWrongKey(error)) throw error;
      if (!wereFetched) this.#fetchedAt = Date.now();
      if (isAnothers) throw error;
    }
    await this.#fetchAgain();
    return await this.#withEach(verify);
  }

  /** A token that names no key may have been signed with any of them. */
  async #withEach<Result>(verify: (key: JWTVerifyGetKey) => Promise<Result>): Promise<Result> {
    try {
      return await verify((header, token) => this.#keys(header, token).catch(this.#explain));
    } catch (error) {
      if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
      for await (const key of error) {
        try {
          return await verify(() => key);
        } catch (failure) {
          if (!isWrongKey(failure)) throw failure;
        }
      }
      throw new errors.JWSSignatureVerificationFailed();
    }
  }

  #fetchAgain(): Promise<void> {
    const pause = Math.max(0, this.#fetchedAt + PAUSE_MS - Date.now());
    return this.#next ??= new Promise((resolve) => setTimeout(resolve, pause)).then(() => {
      this.#next = undefined;
      this.#fetchedAt = Date.now();
      return this.#keys.reload().catch(this.#explain);
    });
  }

  /** If the issuer is down, the token may be fine, and its client must keep trying. */
  readonly #explain = (error: unknown): never => {
    if (isWrongKey(error) || error instanceof errors.JWKSMultipleMatchingKeys) throw error;
    throw new Error(`The keys at ${this.#origin} cannot be read: ${error}`);
  };
}

function isWrongKey(error: unknown): boolean {
  return error instanceof errors.JWKSNoMatchingKey ||
    error instanceof errors.JWSSignatureVerificationFailed;
}
