import type { Core } from "../app/core.ts";
import type { Awaitable } from "../awaitable.ts";
import type { Json } from "../protocols/protocol.ts";
import { SharedFrame } from "../protocols/shared-frame.ts";
import type { Subscription } from "./subscription.ts";
import type { Member } from "./topic.ts";

interface Listed {
  readonly member: Member;
  readonly json: string;
}

interface MemberList {
  readonly members: readonly Member[];
  readonly json: string;
}

/** The members of one topic with presence. Subscribers hear of changes once per turn. */
export class Roster {
  readonly #core: Core;
  readonly #topic: string;
  readonly #members = new Map<string, Listed>();
  /** How many subscriptions each member has on this node. */
  readonly #local = new Map<string, { count: number; info: Json; joined: Awaitable<void> }>();
  /** For each member that has changed this turn, what subscribers still think it is. */
  readonly #before = new Map<string, Listed | undefined>();
  #newcomers: { subscription: Subscription; resolve(list: MemberList): void }[] = [];
  #booked = false;

  constructor(core: Core, topic: string) {
    this.#core = core;
    this.#topic = topic;
  }

  /** Counts a subscription for its user, or for its connection if that has none. */
  enter(subscription: Subscription, info: Json): Awaitable<void> {
    const { connection } = subscription;
    const id = connection.user?.id ?? connection.id;
    this.exit(subscription);
    const local = this.#local.get(id) ??
      { count: 0, info, joined: this.#core.engine.join(this.#topic, id, info) };
    local.count++;
    this.#local.set(id, local);
    subscription.member = id;
    subscription.info = local.info;
    return local.joined;
  }

  /** Counts a subscription from before a sleep, which the others know of already. */
  resume(subscription: Subscription, info: Json): void {
    void this.enter(subscription, info);
    this.#before.delete(subscription.member!);
  }

  exit(subscription: Subscription): void {
    const id = subscription.member;
    subscription.member = undefined;
    if (id === undefined || --this.#local.get(id)!.count > 0) return;
    this.#local.delete(id);
    this.#core.engine.leave(this.#topic, id);
  }

  /** The engine's word on a member. */
  apply(id: string, change: { readonly info: Json } | "left"): void {
    if (!this.#before.has(id)) this.#before.set(id, this.#members.get(id));
    if (change === "left") this.#members.delete(id);
    else {
      const json = `{"id":${JSON.stringify(id)}${change.info ? `,"info":${change.info}` : ""}}`;
      this.#members.set(id, { member: Object.freeze(JSON.parse(json)), json });
    }
    this.#book();
  }

  members(): Member[] {
    return Array.from(this.#members.values(), ({ member }) => member);
  }

  /** The members at the end of this turn. The subscriber gets every change after that. */
  listFor(subscription: Subscription): Promise<MemberList> {
    subscription.knowsMembers = false;
    this.#book();
    return new Promise((resolve) => this.#newcomers.push({ subscription, resolve }));
  }

  #book(): void {
    if (!this.#booked) this.#core.flusher.beforeFlush(() => this.#flush());
    this.#booked = true;
  }

  #flush(): void {
    this.#booked = false;
    this.#sendChanges();
    if (this.#newcomers.length === 0) return;
    const json = `[${Array.from(this.#members.values(), (listed) => listed.json).join(",")}]`;
    const list = { members: Object.freeze(this.members()), json };
    for (const { subscription, resolve } of this.#newcomers.splice(0)) {
      subscription.knowsMembers = true;
      resolve(list);
    }
  }

  #sendChanges(): void {
    const joined: Member[] = [];
    const left: string[] = [];
    for (const [id, before] of this.#before) {
      const now = this.#members.get(id);
      if (now?.json === before?.json) continue;
      if (now) joined.push(now.member);
      else left.push(id);
    }
    this.#before.clear();
    if (joined.length + left.length === 0) return;
    const frame = new SharedFrame({ type: "presence", topic: this.#topic, joined, left });
    for (const each of this.#core.hub.subscriptionsTo(this.#topic)) {
      if (each.knowsMembers) each.deliver(frame);
    }
  }
}
