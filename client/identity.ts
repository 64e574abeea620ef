import { ClientError } from "./error.ts";

export const AUTH_ROUTE = "/$auth";

/** The user that a packet belongs to. All retries of one call share the same object. */
export interface Sender {
  /** The user when the packet was made or, once it is sent, the user that it was sent as. */
  user?: string;
  sent?: true;
  /** Set for a packet made by `onOpen`, and for any `/$auth` packet. */
  readonly fromOnOpen?: true;
  /** Whether the application chose the stream's key. Such a key is never marked `$guest`. */
  readonly hasChosenKey?: boolean;
}

export interface QueuedPacket {
  /** A `control` packet concerns only the current connection, and belongs to no user. */
  readonly kind: string;
  readonly hasKey: boolean;
  readonly sender: Sender;
  /** Whether the packet may be a sign-in, and so is sent before the user is known. */
  readonly early: boolean;
}

interface IdentityListener {
  unanswered(): QueuedPacket[];
  mayFlush(): void;
  userChanged(): void;
}

/** Wraps a client method so that its packets count as sent by `onOpen`. */
export type Binder = <Args extends unknown[], Result>(
  method: (...args: Args) => Result,
) => (...args: Args) => Result;

/**
 * Tracks the connection's user, so that a call never runs as someone else. The identity is
 * "resolved" once the connection is known to be a particular user's or a guest's.
 *
 * Until then, `onOpen`'s calls are sent, since they may sign in, and the user's calls wait. A call
 * is `onOpen`'s if it is made before its first await, or through the client that it is passed.
 */
export class Identity {
  userChanges = 0;
  /** True while the running code is `onOpen`'s, so that its packets can be recognised. */
  isOpening = false;
  readonly #listener: IdentityListener;
  /** The server's hash of the id of the last resolved user. Undefined for a guest. */
  #user: string | undefined;
  #isResolved = false;
  /** Whether a guest's calls wait for `onOpen` too. True if `onOpen` takes the client argument. */
  readonly #holdsGuests: boolean;
  /** Set while an asynchronous `onOpen` is running. */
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

  get user(): string | undefined {
    return this.#isResolved ? this.#user : undefined;
  }

  /** Runs `onOpen`. A connection that does not sign in within `patience` ms counts as a guest. */
  connected(user: string | undefined, patience: number, onOpen?: (bind: Binder) => unknown): void {
    this.isOpening = true;
    if (user) this.#resolve(user);
    else this.#timer = setTimeout(() => this.#giveUp(), patience);
    let hasEnded = false;
    const bind: Binder = (method) => (...args) => {
      if (this.isOpening || hasEnded) return method(...args);
      // Refuse calls from an old `onOpen`, which could sign in with outdated credentials.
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
        this.#listener.mayFlush();
      });
    this.#opening = onOpen && opening;
    this.isOpening = false;
  }

  signedIn(user: string): void {
    this.#resolve(user);
  }

  /** Stops `resolveIfGuest`: the server may close this connection, and the next may sign in. */
  signInFailed(): void {
    this.#signInFailed = true;
  }

  disconnected(): void {
    clearTimeout(this.#timer);
    this.#isResolved = this.#signInFailed = false;
    this.#opening = undefined;
  }

  senderOf(route: string | undefined): Sender {
    const isEarly = this.isOpening || route === AUTH_ROUTE;
    return isEarly ? { fromOnOpen: true } : { user: this.#user };
  }

  /** Resolves the connection as a guest's, if nothing pending could still sign it in. */
  resolveIfGuest(): void {
    if (this.#isResolved || this.#opening || this.#signInFailed || this.#isSigningIn) return;
    this.#resolve(undefined);
  }

  /** Returns the packets that may be sent now. The others wait until the user is known. */
  readyOf<Packet extends QueuedPacket>(queue: Packet[]): Packet[] {
    if (this.#isResolved) return queue;
    if (this.#user || (this.#holdsGuests && this.#opening)) {
      return queue.filter(({ early }) => early);
    }
    // A guest's calls may run as whoever signs in, but retryable calls must know the user first.
    const isSigningIn = this.#isSigningIn;
    const waits = queue.some(({ hasKey, sender, early }) =>
      !early && (sender.sent || (hasKey && isSigningIn))
    );
    return waits ? queue.filter(({ early, kind }) => early || kind === "control") : queue;
  }

  /** Returns an error if the packet belongs to a user other than this connection's. */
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
      this.#listener.userChanged();
    }
    this.#listener.mayFlush();
  }
}
