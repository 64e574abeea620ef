import { fingerprint } from "../secret.ts";
import type { ChatLimits } from "./options.ts";
import type { Records } from "./records.ts";

/** The id of one continuous period that a user is online. Older stored records hold `true`. */
export type Session = string | true;

export interface Secret {
  readonly user: string;
  /**
   * Whether the secret was issued to a signed-in user. Such a secret only authorises HTTP requests,
   * and only while `session` lasts. It cannot be used to rejoin the chat.
   */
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

  /**
   * Returns a secret for the user. Renews the one that the client presented (`shown`) if it is
   * theirs and still usable, and otherwise makes a new one. The caller must hold the user's lock.
   */
  async issue(record: Secret, shown: string | undefined): Promise<string> {
    const { secretMs, secretsPerUser } = this.#limits;
    const known = await this.find(shown);
    const secret = known?.user === record.user && isUsable(known, record.session)
      ? shown!
      : crypto.randomUUID() + crypto.randomUUID();
    const hash = await fingerprint(secret);
    const others = (await this.#listOf(record.user))?.hashes.filter((each) => each !== hash) ?? [];
    const hashes = [hash, ...others];
    // The order of these writes matters: delete evicted secrets, save the user's list, then save
    // the new secret. That way, a crash never leaves a working secret that is not on the list.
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
