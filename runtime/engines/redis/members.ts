import type { Json } from "../../api/protocol.ts";
import type { EngineNode } from "../engine.ts";
import type { RedisLink } from "./link.ts";
import type { Peers } from "./peers.ts";
import { MEMBERS, PRESENT, REMOVE_NODE_MEMBERS } from "./scripts.ts";

const MEMBERS_MS = 3_600_000;

interface Known {
  /** The nodes that the member is on. For this node, the set is authoritative, and Redis is not. */
  readonly nodes: Set<string>;
  info: string;
  /** The value of Redis's change counter when `info` was set. */
  version: number;
}

/**
 * One topic's members on all nodes. Redis has an entry for each node that a member is on, and all
 * of a member's entries have the latest info.
 */
export class RedisMembers {
  readonly #link: RedisLink;
  readonly #peers: Peers;
  readonly #topic: string;
  readonly #channel: string;
  readonly #node: EngineNode;
  readonly #known = new Map<string, Known>();
  /** The value of Redis's change counter that `#known` reflects. */
  #version = -1;
  /** The change counter at the last sync. Messages up to it may still arrive, and are ignored. */
  #synced = -1;
  /** The members whose presence on this node Redis last reported wrongly, if only briefly. */
  readonly #mismatched = new Set<string>();
  #staleCount = 0;
  #staleCountAtSync = 0;
  #syncing: Promise<void> | undefined;
  #waiting: string[] = [];
  #leaving: Promise<unknown> | undefined;
  #stopped = false;

  constructor(link: RedisLink, peers: Peers, node: EngineNode, topic: string, channel: string) {
    this.#link = link;
    this.#peers = peers;
    this.#node = node;
    this.#topic = topic;
    this.#channel = channel;
  }

  /** Whether a sync is needed even if the change counter matches Redis's. */
  get needsResync(): boolean {
    return this.#staleCount !== this.#staleCountAtSync || this.#mismatched.size > 0;
  }

  markStale(): void {
    this.#staleCount++;
  }

  async join(member: string, info: Json): Promise<void> {
    this.#add(member, this.#link.node, info ?? "");
    this.#updateInfo(member, info ?? "", await this.#write(member, this.#link.node, info ?? ""));
  }

  leave(member: string): void {
    this.#remove(member, this.#link.node);
    this.#leaving = this.#write(member, this.#link.node, undefined).catch(() => {});
  }

  /** Handles `p <version> <node> <member>`. A newline and the info follow, unless it is a leave. */
  receive(message: string): void {
    if (this.#syncing) return void this.#waiting.push(message);
    const [, version, node, member, info] = /^p (\d+) (\S+) ([^\n]*)(?:\n(.*))?$/s.exec(message)!;
    if (Number(version) <= this.#synced) return;
    if (Number(version) !== this.#version + 1) return void this.sync().catch(() => {});
    this.#version++;
    const id = JSON.parse(member!);
    if (node === this.#link.node) {
      // Redis can be wrong: a timed-out write may land late, or a peer may presume this node dead.
      const agrees = this.#isOn(id, node) === (info !== undefined);
      this.#mismatched[agrees ? "delete" : "add"](id);
    } else if (info === undefined) this.#remove(id, node!);
    else this.#add(id, node!, info);
    if (info !== undefined) this.#updateInfo(id, info, this.#version);
  }

  /** Syncs if a change has been missed. */
  async check(): Promise<void> {
    if (this.needsResync) return await this.sync();
    const version = await this.#link.run<number>(MEMBERS, this.#keys(), MEMBERS_MS);
    if (version !== this.#version) await this.sync();
  }

  /** Reads other nodes' members from Redis, and corrects Redis's entries for this node. */
  sync(): Promise<void> {
    return this.#syncing ??= this.#sync().then(() => {
      this.#syncing = undefined;
      for (const message of this.#waiting.splice(0)) this.receive(message);
    }, (error) => {
      this.#syncing = undefined;
      this.#waiting = [];
      this.markStale();
      throw error;
    });
  }

  dropNode(node: string): void {
    for (const [member, { nodes }] of this.#known) {
      if (!nodes.has(node)) continue;
      this.#remove(member, node);
      this.#write(member, node, undefined).catch(() => {});
    }
  }

  /** Resolves to true if Redis is known to have removed this node's members. */
  async stop(): Promise<boolean> {
    this.#stopped = true;
    await this.#leaving;
    return !this.needsResync;
  }

  /** Removes this node's entries from a topic that it no longer watches. */
  static async withdraw(link: RedisLink, topic: string, channel: string): Promise<void> {
    await link.run(REMOVE_NODE_MEMBERS, [link.key(topic, "members")], channel, link.node);
  }

  async #sync(): Promise<void> {
    const staleCount = this.#staleCount;
    this.#mismatched.clear();
    const flat = await this.#link.run<string[]>(MEMBERS, this.#keys(), MEMBERS_MS, "all");
    const stored = new Map(
      flat.flatMap((field, i) => i % 2 ? [] : [[field, flat[i + 1]!] as const]),
    );
    const version = Number(stored.get("") ?? 0);
    stored.delete("");
    const nodeOf = (field: string): string => field.slice(0, field.indexOf(" "));
    if ([...stored.keys()].some((field) => !this.#peers.has(nodeOf(field)))) {
      await this.#peers.beat();
    }
    if (this.#stopped) return;
    this.#version = this.#synced = version;
    const own = this.#link.node;
    const repairs: Promise<unknown>[] = [];
    // Reset the versions, since a failover may have lowered the change counter.
    for (const known of this.#known.values()) known.version = -1;
    for (const [field, info] of stored) {
      const [node, member] = [nodeOf(field), JSON.parse(field.slice(field.indexOf(" ")))];
      if (node === own ? this.#isOn(member, own) : this.#peers.has(node)) {
        this.#add(member, node, info);
        this.#updateInfo(member, info, version);
      } else repairs.push(this.#write(member, node, undefined));
    }
    for (const [member, { nodes, info }] of this.#known) {
      for (const node of nodes) {
        if (stored.has(fieldOf(node, member))) continue;
        if (node === own) repairs.push(this.#write(member, own, info));
        else this.#remove(member, node);
      }
    }
    await Promise.all(repairs);
    this.#staleCountAtSync = staleCount;
  }

  #isOn(member: string, node: string): boolean {
    return this.#known.get(member)?.nodes.has(node) ?? false;
  }

  /** `info` is ignored if the member is already known. */
  #add(member: string, node: string, info: string): void {
    const known = this.#known.get(member);
    if (known) return void known.nodes.add(node);
    this.#known.set(member, { nodes: new Set([node]), info, version: -1 });
    this.#notify(member, { info: info || undefined });
  }

  #updateInfo(member: string, info: string, version: number): void {
    const known = this.#known.get(member);
    if (!known || version <= known.version) return;
    Object.assign(known, { info, version });
    this.#notify(member, { info: info || undefined });
  }

  #remove(member: string, node: string): void {
    const nodes = this.#known.get(member)?.nodes;
    if (!nodes?.delete(node) || nodes.size > 0) return;
    this.#known.delete(member);
    this.#notify(member, "left");
  }

  #notify(member: string, change: { info: Json } | "left"): void {
    if (!this.#stopped) this.#node.presence(this.#topic, member, change);
  }

  /** Sets an entry, or removes it if `info` is undefined. Returns the change counter. */
  async #write(member: string, node: string, info: string | undefined): Promise<number> {
    const others = this.#peers.others().map((other) => fieldOf(other, member));
    const args = [
      ...[this.#channel, MEMBERS_MS, fieldOf(node, member)],
      ...info === undefined ? [] : [info, ...others],
    ];
    try {
      return await this.#link.run(PRESENT, this.#keys(), ...args);
    } catch (error) {
      this.markStale();
      throw error;
    }
  }

  #keys(): string[] {
    return [this.#link.key(this.#topic, "members")];
  }
}

function fieldOf(node: string, member: string): string {
  return `${node} ${JSON.stringify(member)}`;
}
