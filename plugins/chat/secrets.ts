import { fingerprint } from "../secret.ts";
import type { ChatLimits } from "./options.ts";
import type { Records } from "./records.ts";

/** The id of one continuous period that a user is online. Older stored records hold `true`. */
export type Session = string | true;

export interface Secret {
  readonly user: string;
  /** A signed-in user's secret cannot be used to rejoin. It is for HTTP, during `session` only. */
  readonly signedIn: boolean;
  readonly session?: Session;
}

/** A guest's secret is always usable. A signed-in user's works only in the session that made it. */
export function isUsable(secret: Secret, session: Session | undefined): boolean {
  return !secret.signedIn || (secret.session ?? true) === session;
}

/** Issues and looks up users' secrets. Only their hashes are stored. */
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

  async lastExpiry(user: string): Promise<number | undefined> {
    return (await this.#listOf(user))?.until;
  }

  /** Renews `shown` if it is usable and this user's, or makes a new one. Needs the user's lock. */
  async issue(record: Secret, shown: string | undefined): Promise<string> {
    const { secretMs, secretsPerUser } = this.#limits;
    const known = await this.find(shown);
    const secret = known?.user === record.user && isUsable(known, record.session)
      ? shown!
      : crypto.randomUUID() + crypto.randomUUID();
    const hash = await fingerprint(secret);
    const others = (await this.#listOf(record.user))?.hashes.filter((each) => each !== hash) ?? [];
    const hashes = [hash, ...others];
    // Delete, then list, then store, so that a crash never leaves a working secret unlisted.
    const dropped = hashes.splice(secretsPerUser);
    await Promise.all(dropped.map((each) => this.#records.delete(["secret", each])));
    const list = { hashes, until: Date.now() + secretMs };
    await this.#records.set(["secrets", record.user], list, secretMs);
    await this.#records.set(["secret", hash], record, secretMs);
    return secret;
  }

  /** Returns the hashes of a user's secrets, most recently used first. */
  #listOf(user: string): Promise<{ hashes: string[]; until: number } | undefined> {
    return this.#records.get(["secrets", user]);
  }
}
