import { ClientError } from "./error.ts";

export const AUTH_ROUTE = "/$auth";

/** Whose a packet is. The repeats of one call share it. */
export interface Sender {
  /** The user who made it, or as whom it first went out. */
  user?: string;
  sent?: true;
  /** `onOpen` has made it. */
  readonly early?: true;
}

/** What `Identity` needs to know of a packet. */
export interface Owned {
  readonly route: string | undefined;
  /** Absent if it stays nobody's, as a sign-in does. */
  readonly sender: Sender | undefined;
  /** It may sign in, so it goes out before the connection's user is known. */
  readonly early: boolean;
}

interface IdentityListener {
  /** The packets that wait for an answer, oldest first. */
  unanswered(): Owned[];
  /** Packets that were held may now go. */
  released(): void;
  /** A user has given way to another, or to a guest. */
  changed(): void;
}

/** Knows whose the client is. A connection that may sign in from `onOpen` is judged when it has. */
export class Identity {
  /** Counts the times that the user has changed. */
  changes = 0;
  /** Whether `onOpen` is running, and has yet to await anything. */
  isOpening = false;
  readonly #listener: IdentityListener;
  /** The server's digest of the id of the last connection's user, or nothing for a guest. */
  #user: string | undefined;
  /** Whether `#user` is the present connection's. */
  #isJudged = false;
  /** The route by which that user signed in, unless the connection had the user from its start. */
  #signInRoute: string | undefined;
  /** Given until an asynchronous `onOpen` has ended. */
  #opening: Promise<unknown> | undefined;
  #signInFailed = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(listener: IdentityListener) {
    this.#listener = listener;
  }

  get isJudged(): boolean {
    return this.#isJudged;
  }

  /** The present connection's user, as far as is known. */
  get user(): string | undefined {
    return this.#isJudged ? this.#user : undefined;
  }

  /** A connection has been welcomed. If it does not sign in within `patience`, it is a guest's. */
  connected(user: string | undefined, patience: number, onOpen?: () => unknown): void {
    this.isOpening = true;
    if (user) this.#judge(user);
    else this.#timer = setTimeout(() => this.#judge(undefined), patience);
    const opening: Promise<unknown> = (async () => await onOpen?.())().catch(console.error)
      .then(() => {
        if (this.#opening === opening) this.#opening = undefined;
        this.#listener.released();
      });
    this.#opening = onOpen && opening;
    this.isOpening = false;
  }

  signedIn(user: string): void {
    this.#judge(user, this.#listener.unanswered().find(({ early }) => early)?.route);
  }

  /** The server may now close the connection, and the next one may sign in after all. */
  signInFailed(): void {
    this.#signInFailed = true;
  }

  disconnected(): void {
    clearTimeout(this.#timer);
    this.#isJudged = this.#signInFailed = false;
    this.#opening = undefined;
  }

  /** Whose a packet is that is made now. */
  senderOf(route: string | undefined): Sender {
    // After an `await`, `onOpen`'s calls look like any others, except for one that signed in before.
    const signsIn = !this.#isJudged && this.#opening && (this.#signInRoute ?? route) === route;
    return this.isOpening || signsIn ? { early: true } : { user: this.#user };
  }

  /** Takes the connection for a guest's, if nothing is left that could sign it in. */
  judgeIfGuest(): void {
    if (this.#isJudged || this.#opening || this.#signInFailed) return;
    if (!this.#listener.unanswered().some(({ early }) => early)) this.#judge(undefined);
  }

  /** The packets that may go now. Others wait until it is known as whom they would run. */
  readyOf<Packet extends Owned>(queue: Packet[]): Packet[] {
    const waits = !this.#isJudged && queue.some(({ sender }) => sender?.user || sender?.sent);
    return waits ? queue.filter(({ early, sender }) => early || !sender) : queue;
  }

  /** Why a packet must not go out on this connection, if it must not. */
  refusalOf({ user, sent }: Sender): ClientError | undefined {
    if (!this.#isJudged || user === this.#user || (!user && !sent)) return;
    return sent
      ? new ClientError("outcome_unknown", "The user changed before the answer came.")
      : new ClientError("user_changed", "The user changed before the packet was sent.");
  }

  #judge(user: string | undefined, signInRoute?: string): void {
    const hasChanged = this.#user !== undefined && this.#user !== user;
    clearTimeout(this.#timer);
    [this.#user, this.#signInRoute, this.#isJudged] = [user, signInRoute, true];
    if (hasChanged) {
      this.changes++;
      this.#listener.changed();
    }
    this.#listener.released();
  }
}
