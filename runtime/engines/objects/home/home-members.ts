import type { Json } from "../../../api/protocol.ts";
import { NEVER } from "../../../stores/driver.ts";
import type { DurableObjectStore } from "../../../stores/durable/store.ts";
import { Space } from "../../../stores/storage.ts";
import type { Membership, TopicUpdate } from "../calls.ts";
import type { NodeName } from "../layout.ts";

/** A stored row. It repeats the id, because the store alters lone surrogates in the row's key. */
interface Member {
  readonly id: string;
  readonly info?: Json;
  readonly nodes: readonly NodeName[];
}

/**
 * One topic's members, at its home. A reset must not leave a change stored but never announced. So
 * a join is stored first and announced again on a retry, and a leave is stored after it is sent.
 */
export class HomeMembers {
  readonly #store: DurableObjectStore;
  readonly #prefix: string;
  readonly #notify: (news: TopicUpdate) => void;
  readonly #members = new Map<string, Member>();
  readonly #unsaved = new Set<string>();

  constructor(store: DurableObjectStore, topic: string, notify: (news: TopicUpdate) => void) {
    this.#store = store;
    this.#prefix = `${Space.member}${topic}//`;
    this.#notify = notify;
    for (const [, text] of store.list(this.#prefix, undefined, NEVER)) {
      const member: Member = JSON.parse(text);
      this.#members.set(member.id, member);
    }
  }

  list(): { id: string; info?: Json }[] {
    return Array.from(this.#members.values(), ({ id, info }) => ({ id, info }));
  }

  join(node: NodeName, id: string, info: Json, again: boolean): void {
    const known = this.#members.get(id);
    const isSame = known !== undefined && known.info === info;
    if (!isSame || !known.nodes.includes(node)) {
      this.#members.set(id, { id, info, nodes: [...new Set(known?.nodes).add(node)] });
      this.#save(id);
    }
    if (!isSame) this.#notify({ kind: "member", id, was: membershipOf(known), now: { info } });
    else if (again) this.#notify({ kind: "member", id, was: "left", now: { info } });
  }

  leave(node: NodeName, id: string, again: boolean): void {
    const known = this.#members.get(id);
    if (known) this.#keepOnly(known, (each) => each !== node);
    else if (again) this.#notify({ kind: "member", id, was: {}, now: "left" });
  }

  keepOnly(nodes: ReadonlySet<NodeName>): void {
    for (const member of this.#members.values()) this.#keepOnly(member, (each) => nodes.has(each));
  }

  /** Returns a function that stores the leaves so far. Call it once gateways have been notified. */
  takeUnsaved(): () => void {
    const ids = [...this.#unsaved];
    this.#unsaved.clear();
    return () => ids.forEach((id) => this.#save(id));
  }

  #keepOnly(member: Member, stays: (node: NodeName) => boolean): void {
    const [{ id }, nodes] = [member, member.nodes.filter(stays)];
    if (nodes.length === member.nodes.length) return;
    this.#unsaved.add(id);
    if (nodes.length > 0) return void this.#members.set(id, { ...member, nodes });
    this.#members.delete(id);
    this.#notify({ kind: "member", id, was: membershipOf(member), now: "left" });
  }

  #save(id: string): void {
    const [member, key] = [this.#members.get(id), this.#prefix + JSON.stringify(id)];
    if (member) this.#store.set(key, JSON.stringify(member));
    else this.#store.delete(key);
  }
}

function membershipOf(member: Member | undefined): Membership {
  return member ? { info: member.info } : "left";
}
