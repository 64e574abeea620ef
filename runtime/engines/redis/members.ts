import type { Json } from "../../protocols/protocol.ts";
import type { EngineNode } from "../engine.ts";
import type { Link } from "./link.ts";
import type { Peers } from "./peers.ts";
import { MEMBERS, PRESENT, WITHDRAW } from "./scripts.ts";

const MEMBERS_MS = 3_600_000;

/** One topic's members on all nodes. Redis has an entry for each node that a member is on. */
export class Members {
  readonly #link: Link;
  readonly #peers: Peers;
  readonly #topic: string;
  readonly #channel: string;
  readonly #node: EngineNode;
  /** For each member, its info by node. This node's own entries are never in doubt. */
  readonly #known = new Map<string, Map<string, string>>();
  /** How many changes Redis had seen when `#known` was last true to it. */
  #version = -1;
  /** How many it had seen at the last sync. Their messages may still come. */
  #synced = -1;
  /** Members of this node about which Redis's last word was wrong, if only for a moment. */
  readonly #disputed = new Set<string>();
  #doubts = 0;
  /** How many doubts there had been when the last successful sync began. */
  #settledDoubts = 0;
  #syncing: Promise<void> | undefined;
  #waiting: string[] = [];
  #leaving: Promise<void> | undefined;
  #stopped = false;

  constructor(link: Link, peers: Peers, node: EngineNode, topic: string, channel: string) {
    this.#link = link;
    this.#peers = peers;
    this.#node = node;
    this.#topic = topic;
    this.#channel = channel;
  }

  /** Whether it has to sync, whatever the count of changes says. */
  get inDoubt(): boolean {
    return this.#doubts !== this.#settledDoubts || this.#disputed.size > 0;
  }

  doubt(): void {
    this.#doubts++;
  }

  async join(member: string, info: Json): Promise<void> {
    this.#set(member, this.#link.node, info ?? "");
    await this.#write(member, this.#link.node, info ?? "");
  }

  leave(member: string): void {
    this.#set(member, this.#link.node, undefined);
    this.#leaving = this.#write(member, this.#link.node, undefined).catch(() => {});
  }

  /** A message from the topic's channel: `p`, the version, the entry, and its info unless it left. */
  receive(message: string): void {
    if (this.#syncing) return void this.#waiting.push(message);
    const [, version, node, member, info] = /^p (\d+) (\S+) ([^\n]*)(?:\n(.*))?$/s.exec(message)!;
    if (Number(version) <= this.#synced) return;
    if (Number(version) !== this.#version + 1) return void this.sync().catch(() => {});
    this.#version++;
    const id = JSON.parse(member!);
    if (node !== this.#link.node) this.#set(id, node!, info);
    // A write that was given up on can arrive late, and another node can take this one for dead.
    else if (this.#known.get(id)?.get(node) !== info) this.#disputed.add(id);
    else this.#disputed.delete(id);
  }

  /** Syncs if a change has been missed. */
  async check(): Promise<void> {
    if (this.inDoubt) return await this.sync();
    const version = await this.#link.run<number>(MEMBERS, this.#keys(), MEMBERS_MS);
    if (version !== this.#version) await this.sync();
  }

  /** Takes the others' entries from Redis, and makes Redis agree with this node about its own. */
  sync(): Promise<void> {
    return this.#syncing ??= this.#sync().then(() => {
      this.#syncing = undefined;
      for (const message of this.#waiting.splice(0)) this.receive(message);
    }, (error) => {
      this.#syncing = undefined;
      this.#waiting = [];
      this.doubt();
      throw error;
    });
  }

  dropNode(node: string): void {
    for (const [member, entries] of this.#known) {
      if (!entries.has(node)) continue;
      this.#set(member, node, undefined);
      this.#write(member, node, undefined).catch(() => {});
    }
  }

  /** Says whether Redis has surely been told that this node's members have left. */
  async stop(): Promise<boolean> {
    this.#stopped = true;
    await this.#leaving;
    return !this.inDoubt;
  }

  /** Removes this node's entries from a topic that it no longer watches. */
  static async withdraw(link: Link, topic: string, channel: string): Promise<void> {
    await link.run(WITHDRAW, [link.key(topic, "members")], channel, link.node);
  }

  async #sync(): Promise<void> {
    const doubts = this.#doubts;
    this.#disputed.clear();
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
    const repairs: Promise<void>[] = [];
    for (const [field, info] of stored) {
      const [node, member] = [nodeOf(field), JSON.parse(field.slice(field.indexOf(" ")))];
      const wrong = node === own ? !this.#known.get(member)?.has(own) : !this.#peers.has(node);
      if (wrong) repairs.push(this.#write(member, node, undefined));
      else if (node !== own) this.#set(member, node, info);
    }
    for (const [member, entries] of this.#known) {
      for (const [node, info] of entries) {
        if (stored.get(fieldOf(node, member)) === info) continue;
        if (node === own) repairs.push(this.#write(member, own, info));
        else this.#set(member, node, undefined);
      }
    }
    await Promise.all(repairs);
    this.#settledDoubts = doubts;
  }

  #set(member: string, node: string, info: string | undefined): void {
    const entries = this.#known.get(member) ?? new Map<string, string>();
    const [before] = entries.values();
    if (info === undefined) entries.delete(node);
    else entries.set(node, info);
    const [now] = entries.values();
    if (now === undefined) this.#known.delete(member);
    else this.#known.set(member, entries);
    if (now === before || this.#stopped) return;
    this.#node.presence(
      this.#topic,
      member,
      now === undefined ? "left" : { info: now || undefined },
    );
  }

  async #write(member: string, node: string, info: string | undefined): Promise<void> {
    const args = [
      this.#channel,
      MEMBERS_MS,
      fieldOf(node, member),
      ...info === undefined ? [] : [info],
    ];
    try {
      await this.#link.run(PRESENT, this.#keys(), ...args);
    } catch (error) {
      this.doubt();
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
