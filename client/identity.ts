import { ClientError } from "./error.ts";

export const AUTH_ROUTE = "/$auth";

/** Whose a packet is. The repeats of one call share it. */
export interface Sender {
  /** The user who made it, or as whom it first went out. */
  user?: string;
  sent?: true;
  /** `onOpen` has made it. */
  readonly fromOnOpen?: true;
  /** The application has named its stream. Such a key is always of the user that it runs as. */
  readonly hasChosenKey?: boolean;
}

/** What `Identity` needs to know of a packet. */
export interface QueuedPacket {
  /** `link`: it is about this connection, and no user's. */
  readonly kind: string;
  readonly hasKey: boolean;
  readonly sender: Sender;
  /** It may sign in, so it goes out before the connection's user is known. */
  readonly early: boolean;
}

interface IdentityListener {
  /** The packets that wait for an answer, oldest first. */
  unanswered(): QueuedPacket[];
  /** Packets that were held may now go. */
  released(): void;
  /** A user has given way to another, or to a guest. */
  changed(): void;
}

/** Makes a method of the client one whose packets are `onOpen`'s. */
export type Binder = <Args extends unknown[], Result>(
  method: (...args: Args) => Result,
) => (...args: Args) => Result;

/**
 * Knows whose the client is. A connection that may sign in from `onOpen` is judged when it has.
 *
 * Until then `onOpen`'s calls go out and the user's wait, so the two have to be told apart. A call is
 * `onOpen`'s if it is made before that awaits anything, or through the client that it is given.
 */
export class Identity {
  /** Counts the times that the user has changed. */
  userChanges = 0;
  /** Whether the code that is running is `onOpen`'s. */
  isOpening = false;
  readonly #listener: IdentityListener;
  /** The server's digest of the id of the last connection's user, or nothing for a guest. */
  #user: string | undefined;
  /** Whether `#user` is the present connection's. */
  #isResolved = false;
  /** Whether `onOpen` takes its client, so that a guest's calls can be told from its own, too. */
  readonly #holdsGuests: boolean;
  /** Given until an asynchronous `onOpen` has ended. */
  #opening: Promise<unknown> | undefined;
  #signInFailed = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(listener: IdentityListener, holdsGuests: boolean) {
    this.#holdsGuests = holdsGuests;
    this.#listener = listener;
  }

  get isResolved(): boolean {
    return this.#isResolved;
  }

  /** The present connection's user, as far as is known. */
  get user(): string | undefined {
    return this.#isResolved ? this.#user : undefined;
  }

  /** A connection has been welcomed. If it does not sign in within `patience`, it is a guest's. */
  connected(user: string | undefined, patience: number, onOpen?: (bind: Binder) => unknown): void {
    this.isOpening = true;
    if (user) this.#resolve(user);
    else this.#timer = setTimeout(() => this.#giveUp(), patience);
    let hasEnded = false;
    const bind: Binder = (method) => (...args) => {
      if (this.isOpening || hasEnded) return method(...args);
      // It could sign the next connection in with credentials that are no longer the user's.
      if (this.#opening !== opening) {
        throw new ClientError("closed", "onOpen's connection is gone.");
      }
      if (this.#isResolved) return method(...args);
      this.isOpening = true;
      try {
        return method(...args);
      } finally {
        this.isOpening = false;
      }
    };
    const opening: Promise<unknown> = (async () => await onOpen?.(bind))().catch(console.error)
      .then(() => {
        hasEnded = true;
        if (this.#opening === opening) this.#opening = undefined;
        this.#listener.released();
      });
    this.#opening = onOpen && opening;
    this.isOpening = false;
  }

  signedIn(user: string): void {
    this.#resolve(user);
  }

  /** The server may now close the connection, and the next one may sign in after all. */
  signInFailed(): void {
    this.#signInFailed = true;
  }

  disconnected(): void {
    clearTimeout(this.#timer);
    this.#isResolved = this.#signInFailed = false;
    this.#opening = undefined;
  }

  /** Whose a packet is that is made now. */
  senderOf(route: string | undefined): Sender {
    const isEarly = this.isOpening || route === AUTH_ROUTE;
    return isEarly ? { fromOnOpen: true } : { user: this.#user };
  }

  /** Takes the connection for a guest's, if nothing is left that could sign it in. */
  resolveIfGuest(): void {
    if (this.#isResolved || this.#opening || this.#signInFailed || this.#isSigningIn) return;
    this.#resolve(undefined);
  }

  /** The packets that may go now. Others wait until it is known as whom they would run. */
  readyOf<Packet extends QueuedPacket>(queue: Packet[]): Packet[] {
    if (this.#isResolved) return queue;
    if (this.#user || (this.#holdsGuests && this.#opening)) {
      return queue.filter(({ early }) => early);
    }
    // A guest's calls go out as whoever signs in, but one that can be repeated must know as whom.
    const isSigningIn = this.#isSigningIn;
    const waits = queue.some(({ hasKey, sender, early }) =>
      !early && (sender.sent || (hasKey && isSigningIn))
    );
    return waits ? queue.filter(({ early, kind }) => early || kind === "control") : queue;
  }

  /** Why a packet must not go out on this connection, if it must not. */
  refusalOf({ user, sent }: Sender): ClientError | undefined {
    if (!this.#isResolved || user === this.#user || (!user && !sent)) return;
    return sent
      ? new ClientError("outcome_unknown", "The user changed before the answer came.")
      : new ClientError("user_changed", "The user changed before the packet was sent.");
  }

  get #isSigningIn(): boolean {
    return this.#listener.unanswered().some(({ early }) => early);
  }

  #giveUp(): void {
    if (this.#opening && (this.#user || this.#holdsGuests)) {
      console.error(
        "onOpen did not sign in within patience. After an await, make its calls through its argument.",
      );
    }
    this.#resolve(undefined);
  }

  #resolve(user: string | undefined): void {
    const hasChanged = this.#user !== undefined && this.#user !== user;
    clearTimeout(this.#timer);
    [this.#user, this.#isResolved] = [user, true];
    if (hasChanged) {
      this.userChanges++;
      this.#listener.changed();
    }
    this.#listener.released();
  }
}
