import type { Json } from "../api/protocol.ts";
import type { Member } from "../api/topic.ts";
import type { Awaitable } from "../base/awaitable.ts";
import { Groups } from "../collections/groups.ts";
import type { Flusher } from "../connections/flusher.ts";
import type { Engine } from "../engines/engine.ts";
import { parseMarkedJson } from "../json/marked-json.ts";
import { SharedFrame } from "../protocols/shared-frame.ts";
import type { Subscription } from "./subscription.ts";

interface Listed {
  readonly member: Member;
  readonly info: Json;
  readonly json: string;
}

interface MemberList {
  readonly members: readonly Member[];
  readonly json: string;
}

interface Parts {
  readonly engine: Pick<Engine, "presence">;
  readonly flusher: Flusher;
  subscriptions(): Iterable<Subscription>;
}

/** The members of one topic with presence. The changes of one turn are sent together. */
export class Roster {
  readonly #parts: Parts;
  readonly #topic: string;
  readonly #members = new Map<string, Listed>();
  /** Each member's subscriptions on this node. */
  readonly #local = new Groups<string, Subscription>();
  /** For each member that has changed this turn, what subscribers still think it is. */
  readonly #before = new Map<string, Listed | undefined>();
  /** Those among them who have left this turn, if only for a moment. */
  readonly #left = new Set<string>();
  #newcomers: { subscription: Subscription; resolve(list: MemberList): void }[] = [];
  #booked = false;

  constructor(parts: Parts, topic: string) {
    this.#parts = parts;
    this.#topic = topic;
  }

  /**
   * Counts a subscription for its user, or for its connection if that has none. Its info becomes the
   * member's, unless it is what this subscription gave the last time, or the application has set that.
   */
  enter(subscription: Subscription, info: Json): Awaitable<void> {
    const id = memberOf(subscription);
    if (subscription.member === id && (subscription.info === info || subscription.infoIsSet)) {
      return;
    }
    subscription.infoIsSet = false;
    if (subscription.member !== id) this.exit(subscription);
    this.#local.add(id, subscription);
    subscription.member = id;
    subscription.info = info;
    return this.#parts.engine.presence.join(this.#topic, id, info);
  }

  /** Replaces a member's info. */
  update(member: string, info: Json): Awaitable<void> {
    this.keepInfo(member);
    return this.#parts.engine.presence.join(this.#topic, member, info);
  }

  /** The application has set a member's info, so a token refresh must not undo that. */
  keepInfo(member: string): void {
    for (const each of this.#local.get(member)) {
      if (!each.infoIsSet) each.connection.changed();
      each.infoIsSet = true;
    }
  }

  /** Counts a subscription from before a sleep, whose `member` the others know of already. */
  resume(subscription: Subscription, shown: Json, own: Json): void {
    const id = subscription.member!;
    subscription.info = own;
    this.#local.add(id, subscription);
    this.assume(id, { info: shown });
  }

  /** Subscribers know this of a member already, from before a sleep. */
  assume(id: string, known: { readonly info: Json } | "left"): void {
    if (known === "left") this.#members.delete(id);
    else this.#members.set(id, listed(id, known.info));
  }

  /** Subscribers know these members already, and no others. */
  assumeOnly(members: Iterable<{ readonly id: string; readonly info?: Json }>): void {
    this.#members.clear();
    for (const { id, info } of members) this.assume(id, { info });
  }

  exit(subscription: Subscription): void {
    const id = subscription.member;
    if (id === undefined) return;
    subscription.member = undefined;
    this.#local.delete(id, subscription);
    if (!this.#local.has(id)) this.#parts.engine.presence.leave(this.#topic, id);
  }

  /** The engine's word on a member. */
  apply(id: string, change: { readonly info: Json } | "left"): void {
    const known = this.#members.get(id);
    if (known && change !== "left" && change.info === known.info) return;
    if (!this.#before.has(id)) this.#before.set(id, known);
    if (change === "left") {
      this.#members.delete(id);
      this.#left.add(id);
    } else {
      this.#members.set(id, listed(id, change.info));
      if (known) { for (const { connection } of this.#local.get(id)) connection.changed(); }
    }
    this.#book();
  }

  /** The info that subscribers are shown. */
  infoOf(id: string | undefined): Json {
    return this.#members.get(id!)?.info;
  }

  members(): { id: string; info: Json }[] {
    return Array.from(this.#members, ([id, { info }]) => ({ id, info }));
  }

  /** The members at the end of this turn. The subscriber gets every change after that. */
  listFor(subscription: Subscription): Promise<MemberList> {
    this.#book();
    return new Promise((resolve) => this.#newcomers.push({ subscription, resolve }));
  }

  #book(): void {
    if (!this.#booked) this.#parts.flusher.beforeFlush(() => this.#flush());
    this.#booked = true;
  }

  #flush(): void {
    this.#booked = false;
    this.sendChanges();
    if (this.#newcomers.length === 0) return;
    const json = `[${Array.from(this.#members.values(), (listed) => listed.json).join(",")}]`;
    const members = Array.from(this.#members.values(), ({ member }) => member);
    const list = { members: Object.freeze(members), json };
    for (const { subscription, resolve } of this.#newcomers.splice(0)) {
      subscription.knowsMembers = true;
      resolve(list);
    }
  }

  /** Tells subscribers of this turn's changes now, so that an event does not overtake them. */
  sendChanges(): void {
    if (this.#before.size === 0) return;
    const joined: Member[] = [];
    const updated: Member[] = [];
    const left: string[] = [];
    for (const [id, before] of this.#before) {
      const now = this.#members.get(id);
      if (now?.json === before?.json) continue;
      if (!now) left.push(id);
      else (before && !this.#left.has(id) ? updated : joined).push(now.member);
    }
    this.#before.clear();
    this.#left.clear();
    if (joined.length + updated.length + left.length === 0) return;
    const changes = { joined, left, ...updated.length > 0 && { updated } };
    const frame = new SharedFrame({ type: "presence", topic: this.#topic, ...changes });
    let singles: SharedFrame[] | undefined;
    for (const each of this.#parts.subscriptions()) {
      if (!each.knowsMembers) continue;
      if (!each.protocol.membersOneByOne) each.deliver(frame);
      else for (const one of singles ??= this.#oneByOne(left, joined, updated)) each.deliver(one);
    }
  }

  #oneByOne(left: string[], joined: Member[], updated: Member[]): SharedFrame[] {
    const none = { type: "presence", topic: this.#topic, joined: [], left: [] } as const;
    return [
      ...left.map((id) => ({ ...none, left: [id] })),
      ...joined.map((member) => ({ ...none, joined: [member] })),
      ...updated.map((member) => ({ ...none, updated: [member] })),
    ].map((frame) => new SharedFrame(frame));
  }
}

export function memberOf({ connection, alias }: Subscription): string {
  return alias ?? connection.user?.id ?? connection.id;
}

function listed(id: string, info: Json): Listed {
  const json = `{"id":${JSON.stringify(id)}${info ? `,"info":${info}` : ""}}`;
  return { member: Object.freeze(parseMarkedJson(json) as Member), info, json };
}
