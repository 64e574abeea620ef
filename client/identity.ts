import { ClientError } from "./error.ts";

export const AUTH_ROUTE = "/$auth";

/** Whose a packet is. The repeats of one call share it. */
export interface Sender {
  /** The user who made it, or as whom it first went out. */
  user?: string;
  sent?: true;
  /** `onOpen` has made it. */
  readonly early?: true;
  /** For one made while `onOpen` ran: the route of the first of the calls that led to it. */
  readonly root?: string;
}

/** What `Identity` needs to know of a packet. */
export interface Owned {
  /** `link`: it is about this connection, and no user's. `keyed`: it can be repeated. */
  readonly kind: string;
  readonly route: string | undefined;
  readonly sender: Sender;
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

/** Code that awaits an answer goes on within this many microtasks, and no click comes in between. */
const CONTINUATION_STEPS = 30;

/**
 * Knows whose the client is. A connection that may sign in from `onOpen` is judged when it has.
 *
 * Until then `onOpen`'s calls go out and the user's wait, so the two have to be told apart. A call is
 * `onOpen`'s if that makes it before its first `await`, or straight after the answer to another of its
 * calls. After any other `await`, only its route gives it away.
 */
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
  readonly #routesOfOnOpen = new Set<string | undefined>();
  /** Whose answer the running code was waiting for. */
  #cause: Sender | undefined;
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
    const [first, second] = this.#listener.unanswered().filter(({ kind }) => kind !== "link");
    // `onOpen` is likely to repeat a call that has signed in, even if a form made it this time.
    const route = first?.sender.root ?? (!second && first?.route);
    if (route) this.#routesOfOnOpen.add(route);
    this.#judge(user);
  }

  /** A packet is about to be given its answer. */
  async answering(sender: Sender): Promise<void> {
    if (!this.#opening || !sender.root) return;
    // The listeners of the message's other frames run first.
    await undefined;
    this.#cause = sender;
    for (let step = 0; step < CONTINUATION_STEPS; step++) await undefined;
    if (this.#cause === sender) this.#cause = undefined;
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
    if (!this.isOpening && !this.#opening) return { user: this.#user };
    const [routes, root] = [this.#routesOfOnOpen, this.#cause?.root ?? route];
    if (this.isOpening || this.#cause?.early || route === AUTH_ROUTE) routes.add(route);
    else if (this.#isJudged || this.#isSigningIn) return { user: this.#user, root };
    else if (!routes.has(route) && !this.#mayBeFirstSignIn(route)) {
      return { user: this.#user, root };
    }
    return { early: true, root };
  }

  /** Takes the connection for a guest's, if nothing is left that could sign it in. */
  judgeIfGuest(): void {
    if (this.#isJudged || this.#opening || this.#signInFailed || this.#isSigningIn) return;
    this.#judge(undefined);
  }

  /** The packets that may go now. Others wait until it is known as whom they would run. */
  readyOf<Packet extends Owned>(queue: Packet[]): Packet[] {
    if (this.#isJudged) return queue;
    if (this.#user) return queue.filter(({ early }) => early);
    // A guest's calls go out as whoever signs in, but one that can be repeated must know as whom.
    const isSigningIn = this.#isSigningIn;
    const waits = queue.some(({ kind, sender, early }) =>
      !early && (sender.sent || (kind === "keyed" && isSigningIn))
    );
    return waits ? queue.filter(({ early, kind }) => early || kind === "link") : queue;
  }

  /** Why a packet must not go out on this connection, if it must not. */
  refusalOf({ user, sent }: Sender): ClientError | undefined {
    if (!this.#isJudged || user === this.#user || (!user && !sent)) return;
    return sent
      ? new ClientError("outcome_unknown", "The user changed before the answer came.")
      : new ClientError("user_changed", "The user changed before the packet was sent.");
  }

  get #isSigningIn(): boolean {
    return this.#listener.unanswered().some(({ early }) => early);
  }

  /** A guest's first sign-in must not wait behind the calls that are held for it, which use other routes. */
  #mayBeFirstSignIn(route: string | undefined): boolean {
    const held = this.#listener.unanswered();
    return !this.#user && held.some(({ sender }) => sender.sent) &&
      held.every((each) => each.route !== route);
  }

  #judge(user: string | undefined): void {
    const hasChanged = this.#user !== undefined && this.#user !== user;
    clearTimeout(this.#timer);
    [this.#user, this.#isJudged] = [user, true];
    if (hasChanged) {
      this.changes++;
      this.#listener.changed();
    }
    this.#listener.released();
  }
}
