import { now } from "./ledger.ts";

const reduce = (data, { msg: { row } }) =>
  row && !data.rows.includes(row) ? { ...data, rows: [...data.rows, row] } : data;

/** A subscription, and all that it has told its listeners. */
export class Watch {
  /** The ids of the events heard since its last gap or change of user. */
  heard = [];
  /** When `heard` began. From then on it is owed every recorded event. */
  since = Infinity;
  /** By id, the user for whom it last heard each event. */
  heardAs = new Map();
  /** When it became live, if it still is, or was until it ended. */
  liveSince = Infinity;
  gaps = [];
  /** When it first changed from one user to another, or to a guest. */
  changedUserAt = Infinity;
  isUnsubscribed = false;

  constructor(tab, topic, last) {
    Object.assign(this, { tab, topic, last, name: `${tab.name} on ${topic.split("/").at(-1)}` });
    this.subscription = tab.use().subscribe(topic, { reduce, keep: 1000, ...last && { last } });
    this.subscription.on("said", ({ id }) => {
      this.heard.push(id);
      // Until a sign-in is answered, an event may have been sent to the guest.
      this.heardAs.set(id, tab.owners.length === 1 ? tab.shown : null);
    });
    this.subscription.onGap(() => {
      this.gaps.push(now());
      [this.heard, this.since] = [[], now()];
    });
    this.subscription.subscribe(({ status }) => {
      if (status === "pending") this.liveSince = Infinity;
      if (status !== "live") return;
      this.liveSince = Math.min(this.liveSince, now());
      this.since = Math.min(this.since, now());
    });
  }

  get snapshot() {
    return this.subscription.getSnapshot();
  }

  startAfresh() {
    if (this.snapshot.status === "ended") return;
    [this.heard, this.since] = [[], Infinity];
    this.changedUserAt = Math.min(this.changedUserAt, now());
  }

  unsubscribe() {
    this.isUnsubscribed = true;
    this.subscription.unsubscribe();
  }
}
