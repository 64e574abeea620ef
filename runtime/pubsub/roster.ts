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

/** The members of one topic with presence. Changes are batched per turn of the event loop. */
export class Roster {
  readonly #parts: Parts;
  readonly #topic: string;
  readonly #members = new Map<string, Listed>();
  readonly #localByMember = new Groups<string, Subscription>();
  /** For each member with unsent changes, the entry that subscribers last saw. */
  readonly #before = new Map<string, Listed | undefined>();
  /** The ids in `#before` that have left since the last batch, even if they have rejoined. */
  readonly #left = new Set<string>();
  #newcomers: { subscription: Subscription; resolve(list: MemberList): void }[] = [];
  #flushScheduled = false;

  constructor(parts: Parts, topic: string) {
    this.#parts = parts;
    this.#topic = topic;
  }

  /**
   * Adds a subscription to its member: its user, or its connection for a guest. `info` replaces the
   * member's info, unless it is unchanged for this subscription or `updatePresence` overrode it.
   */
  enter(subscription: Subscription, info: Json): Awaitable<void> {
    const id = memberOf(subscription);
    if (subscription.member === id && (subscription.info === info || subscription.infoIsSet)) {
      return;
    }
    subscription.infoIsSet = false;
    if (subscription.member !== id) this.exit(subscription);
    this.#localByMember.add(id, subscription);
    subscription.member = id;
    subscription.info = info;
    return this.#parts.engine.presence.join(this.#topic, id, info);
  }

  update(member: string, info: Json): Awaitable<void> {
    this.keepInfo(member);
    return this.#parts.engine.presence.join(this.#topic, member, info);
  }

  /** Keeps a token refresh from overwriting info that the application set for a member. */
  keepInfo(member: string): void {
    for (const each of this.#localByMember.get(member)) {
      if (!each.infoIsSet) each.connection.changed();
      each.infoIsSet = true;
    }
  }

  /** Restores a subscription after hibernation, without announcing its member again. */
  resume(subscription: Subscription, shown: Json, own: Json): void {
    const id = subscription.member!;
    subscription.info = own;
    this.#localByMember.add(id, subscription);
    this.setKnown(id, { info: shown });
  }

  /** Records what subscribers knew of a member before hibernation, without notifying them. */
  setKnown(id: string, known: { readonly info: Json } | "left"): void {
    if (known === "left") this.#members.delete(id);
    else this.#members.set(id, listed(id, known.info));
  }

  /** Replaces the member list with one that subscribers already have, without notifying them. */
  setAllKnown(members: Iterable<{ readonly id: string; readonly info?: Json }>): void {
    this.#members.clear();
    for (const { id, info } of members) this.setKnown(id, { info });
  }

  exit(subscription: Subscription): void {
    const id = subscription.member;
    if (id === undefined) return;
    subscription.member = undefined;
    this.#localByMember.delete(id, subscription);
    if (!this.#localByMember.has(id)) this.#parts.engine.presence.leave(this.#topic, id);
  }

  /** Applies a join, update or leave reported by the engine. */
  apply(id: string, change: { readonly info: Json } | "left"): void {
    const known = this.#members.get(id);
    if (known && change !== "left" && change.info === known.info) return;
    if (!this.#before.has(id)) this.#before.set(id, known);
    if (change === "left") {
      this.#members.delete(id);
      this.#left.add(id);
    } else {
      this.#members.set(id, listed(id, change.info));
      if (known) { for (const { connection } of this.#localByMember.get(id)) connection.changed(); }
    }
    this.#scheduleFlush();
  }

  infoOf(id: string | undefined): Json {
    return this.#members.get(id!)?.info;
  }

  members(): { id: string; info: Json }[] {
    return Array.from(this.#members, ([id, { info }]) => ({ id, info }));
  }

  /** Resolves to the member list at the next flush. The subscriber gets every later change. */
  listFor(subscription: Subscription): Promise<MemberList> {
    this.#scheduleFlush();
    return new Promise((resolve) => this.#newcomers.push({ subscription, resolve }));
  }

  #scheduleFlush(): void {
    if (!this.#flushScheduled) this.#parts.flusher.beforeFlush(() => this.#flush());
    this.#flushScheduled = true;
  }

  #flush(): void {
    this.#flushScheduled = false;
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

  /** Sends pending changes now. Call it before delivering an event, to keep the two in order. */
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
