import { createRemoteJWKSet, errors, type JWTVerifyGetKey } from "jose";
import { SetupError } from "../../portable.ts";

/** The minimum time between key fetches, since anyone can trigger one with an unknown key id. */
const PAUSE_MS = 3000;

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
   * Runs `verify` with the cached keys. If none fits, the issuer may have rotated its key, so this
   * refetches and tries again, unless `isForeign` says that the key id is another provider's.
   */
  async verify<Result>(
    verify: (key: JWTVerifyGetKey) => Promise<Result>,
    isForeign: boolean,
  ): Promise<Result> {
    const wereFetched = this.#keys.fresh;
    try {
      return await this.#withEach(verify);
    } catch (error) {
      if (!isWrongKey(error)) throw error;
      if (!wereFetched) this.#fetchedAt = Date.now();
      if (isForeign) throw error;
    }
    await this.#fetchAgain();
    return await this.#withEach(verify);
  }

  /** Tries every matching key, because a token without a key id may be signed with any of them. */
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

  /** Rethrows a fetch failure as a plain error, so that the client retries and is not refused. */
  readonly #explain = (error: unknown): never => {
    if (isWrongKey(error) || error instanceof errors.JWKSMultipleMatchingKeys) throw error;
    throw new Error(`The keys at ${this.#origin} cannot be read: ${error}`);
  };
}

function isWrongKey(error: unknown): boolean {
  return error instanceof errors.JWKSNoMatchingKey ||
    error instanceof errors.JWSSignatureVerificationFailed;
}
