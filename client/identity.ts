import { ClientError } from "./error.ts";

/** Whose a packet is. The repeats of one call share it. */
export interface Sender {
  /** The user who made it, or as whom it first went out. */
  user?: string;
  sent?: true;
  /** It is `onOpen`'s. */
  readonly early?: true;
}

/** Knows whose the client is. A connection that may sign in from `onOpen` is judged when it has. */
export class Identity {
  /** The server's digest of the id of the last connection's user, or nothing for a guest. */
  user: string | undefined;
  /** Whether `user` is the present connection's. */
  isJudged = false;
  /** Counts the times that a user has given way to another, or to a guest. */
  changes = 0;
  /** Whether `onOpen` is running now. */
  isOpening = false;
  /** Given while an `onOpen` that is asynchronous, or a sign-in that has failed, leaves it open. */
  #awaited: unknown;
  #timer: ReturnType<typeof setTimeout> | undefined;
  readonly #notify: (changed: boolean) => void;

  /** `notify` is called when packets that were held may go, and says whether the user has `changed`. */
  constructor(notify: (changed: boolean) => void) {
    this.#notify = notify;
  }

  /** Whether it is still waiting for more than the answers to early packets. */
  get isAwaiting(): boolean {
    return !this.isJudged && !!this.#awaited;
  }

  /** A connection has been welcomed. If it does not sign in within `patience`, it is a guest's. */
  connected(user: string | undefined, patience: number, onOpen?: () => unknown): void {
    this.isOpening = true;
    if (user) this.judge(user);
    else this.#timer = setTimeout(() => this.judge(undefined), patience);
    try {
      const running = onOpen?.();
      if (running instanceof Promise) {
        const done: unknown = this.#awaited = running.catch(console.error).then(() => {
          if (this.#awaited === done) this.#awaited = undefined;
          this.#notify(false);
        });
      }
    } catch (error) {
      console.error(error);
    }
    this.isOpening = false;
  }

  /** The server may now close the connection, and the next one may sign in after all. */
  signInFailed(): void {
    this.#awaited = true;
  }

  judge(user: string | undefined): void {
    const changed = this.user !== undefined && this.user !== user;
    clearTimeout(this.#timer);
    [this.user, this.isJudged] = [user, true];
    if (changed) this.changes++;
    this.#notify(changed);
  }

  disconnected(): void {
    clearTimeout(this.#timer);
    this.isJudged = false;
    this.#awaited = undefined;
  }

  /** Why a packet must not go out on this connection, if it must not. */
  refusalOf({ user, sent }: Sender): ClientError | undefined {
    if (user === this.user || (!user && !sent)) return;
    return sent
      ? new ClientError("outcome_unknown", "The user changed before the answer came.")
      : new ClientError("user_changed", "The user changed before the packet was sent.");
  }
}
