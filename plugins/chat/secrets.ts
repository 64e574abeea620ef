import { fingerprint } from "../secret.ts";
import type { ChatLimits } from "./options.ts";
import type { Records } from "./records.ts";

/** Names one unbroken time that a user is online. Records from before it had names hold `true`. */
export type Session = string | true;

export interface Secret {
  readonly user: string;
  /** Such a secret resumes nobody. It is for HTTP, during its `session`. */
  readonly signedIn: boolean;
  readonly session?: Session;
}

/** Whether a secret may be used while its user is online in `session`. */
export function isUsable(secret: Secret, session: Session | undefined): boolean {
  return !secret.signedIn || (secret.session ?? true) === session;
}

/** Users' secrets, which are kept as hashes. */
export class Secrets {
  readonly #records: Records;
  readonly #limits: ChatLimits;

  constructor(records: Records, limits: ChatLimits) {
    this.#records = records;
    this.#limits = limits;
  }

  async find(secret: string | undefined): Promise<Secret | undefined> {
    return secret ? this.#records.get(["secret", await fingerprint(secret)]) : undefined;
  }

  /** When the user's last secret runs out, if they have one. */
  async lastExpiry(user: string): Promise<number | undefined> {
    return (await this.#listOf(user))?.until;
  }

  /** Renews `shown` if it is this user's and alive, or else makes a new one. Hold the user's lock. */
  async issue(record: Secret, shown: string | undefined): Promise<string> {
    const { secretMs, secretsPerUser } = this.#limits;
    const known = await this.find(shown);
    const secret = known?.user === record.user && isUsable(known, record.session)
      ? shown!
      : crypto.randomUUID() + crypto.randomUUID();
    const hash = await fingerprint(secret);
    const others = (await this.#listOf(record.user))?.hashes.filter((each) => each !== hash) ?? [];
    const hashes = [hash, ...others];
    // In this order, a crash leaves no working secret that is not listed.
    const dropped = hashes.splice(secretsPerUser);
    await Promise.all(dropped.map((each) => this.#records.delete(["secret", each])));
    const list = { hashes, until: Date.now() + secretMs };
    await this.#records.set(["secrets", record.user], list, secretMs);
    await this.#records.set(["secret", hash], record, secretMs);
    return secret;
  }

  /** The one that was used last comes first. */
  #listOf(user: string): Promise<{ hashes: string[]; until: number } | undefined> {
    return this.#records.get(["secrets", user]);
  }
}
