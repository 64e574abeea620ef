import { connect } from "topicwire/client";
import { Proxy } from "../support/proxy.ts";
import { now } from "./ledger.ts";
import { Watch } from "./watch.ts";

/** A real client behind a proxy of its own, and what the model knows of its user. Null is a guest. */
export class Tab {
  watches = [];
  /** How many steps are keeping it offline. */
  absences = 0;
  isStalled = false;
  /** The id of its latest connection, which stays after the link drops. */
  connection;
  /** The user whose credentials its latest connection has shown. */
  shown = null;
  /** Whose a call made now would be. There are two candidates while `onOpen` is signing in. */
  owners = [null];
  /** When a connection last showed other credentials than the one before. */
  changedAt = -Infinity;

  /** `via` is how it signs in when it connects: by `token`, or from `onOpen`. */
  static async open(name, urls, { user = null, via = "token" }, turn = 0) {
    const tab = Object.assign(new Tab(), { name, user, via });
    tab.proxy = await Proxy.open(() => urls[turn++ % urls.length]);
    tab.#connect();
    return tab;
  }

  get status() {
    return this.client.state.getSnapshot().status;
  }

  get isReachable() {
    return this.absences === 0 && !this.isStalled;
  }

  /** Whether nothing is on its way that would change its connection or its subscriptions' status. */
  get isCalm() {
    return this.status === "closed" ||
      this.status === "open" && this.owners.every((owner) => owner === this.user) &&
        this.watches.every((watch) => watch.snapshot.status !== "pending");
  }

  /** The client. One that the server has closed for good is replaced, as by a reload of the page. */
  use() {
    if (this.status === "closed") this.#connect();
    return this.client;
  }

  subscribe(topic, last) {
    this.watches.push(new Watch(this, topic, last));
  }

  /** Changes its credentials, as another tab may change a cookie, and drops the link. */
  become(user) {
    this.user = user;
    this.cut();
  }

  /** A guest signs in on the connection that it has, if that is open. */
  signIn(user) {
    if (this.user !== null) return;
    if (this.status !== "open" || this.shown !== null) return this.become(user);
    this.user = this.shown = user;
    this.changedAt = now();
    this.#authenticate(user);
  }

  cut() {
    this.isStalled = false;
    this.proxy.cutAll();
  }

  stall(way) {
    this.isStalled = true;
    for (const link of this.proxy.links) link.stall(way);
  }

  resume() {
    this.isStalled = false;
    for (const link of this.proxy.links) link.resume();
  }

  close() {
    this.client.close();
    this.proxy.close();
  }

  #connect() {
    let offered = null;
    const signsIn = this.via === "onOpen";
    this.owners = [null];
    this.client = connect(this.proxy.url, {
      backoff: { min: 10, max: 100 },
      patience: 3000,
      timeout: Infinity,
      ...!signsIn && { token: () => (offered = this.user) ?? undefined },
      onOpen: () => {
        const user = signsIn ? this.user : offered;
        this.#show(user);
        if (signsIn && user) return this.#authenticate(user);
        this.owners = [user];
        // The credentials changed while this attempt to connect was under way.
        if (user !== this.user) this.cut();
      },
    });
    this.client.state.subscribe(({ connection }) =>
      this.connection = connection ?? this.connection
    );
    // The ledger shows what became of each `send`.
    this.client.onError(() => {});
  }

  #show(user) {
    if (user === this.shown) return;
    if (this.shown !== null) { for (const watch of this.watches) watch.startAfresh(); }
    [this.shown, this.changedAt] = [user, now()];
  }

  #authenticate(user) {
    this.owners = [...this.owners, user];
    return this.client.call("/$auth", { token: user }).then(() => this.owners = [user], () => {});
  }
}
