import type { Operations } from "../../app/operations.ts";
import { within } from "../../awaitable.ts";
import type { RedisAddress } from "../../drivers/redis-address.ts";
import type { Json } from "../../protocols/protocol.ts";
import type { Position, Range } from "../../stores/driver.ts";
import type {
  Engine,
  EngineNode,
  HistoryPage,
  Publication,
  Reached,
  Recording,
  Watching,
} from "../engine.ts";
import { Claims } from "./claims.ts";
import { Feed } from "./feed.ts";
import { Link } from "./link.ts";
import { Members } from "./members.ts";
import { Peers } from "./peers.ts";
import { Requests } from "./requests.ts";
import { REPLACE, TAKE, TALLY } from "./scripts.ts";
import { Streams } from "./streams.ts";

interface Watched {
  readonly feed: Feed;
  readonly members: Members | undefined;
  readonly started: Promise<void>;
}

const TICK_MS = 1000;
const CHECKS_PER_TICK = 1000;
/** How long a publish waits to come round to this node's own subscribers. */
const ECHO_MS = 400;

/** Makes any number of processes one server. */
export class RedisEngine implements Engine {
  readonly #node: EngineNode;
  readonly #link: Link;
  readonly #streams: Streams;
  readonly #peers: Peers;
  readonly #requests: Requests;
  readonly #claims: Claims;
  /** The topics that have subscribers here, least recently checked first. */
  readonly #watched = new Map<string, Watched>();
  readonly #echoes = new Map<string, () => void>();
  #adoptions = 0;
  #broken = false;
  #repairing: Promise<unknown> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #closed = false;

  private constructor(link: Link, node: EngineNode, keyBytes: number) {
    this.#node = node;
    this.#link = link;
    this.#streams = new Streams(link);
    this.#peers = new Peers(link);
    this.#requests = new Requests(link, this.#streams, this.#peers, node);
    this.#claims = new Claims(link, keyBytes);
    link.onBreak = this.#peers.onLapse = () => {
      this.#broken = true;
      this.#streams.doubt();
    };
    this.#requests.onSilent = (peer) => this.#adopt(peer);
    this.#peers.onGone = (peer) => {
      this.#requests.forget(peer);
      for (const { members } of this.#watched.values()) members?.dropNode(peer);
      this.#adopt(peer).catch(() => {});
    };
  }

  static async open(address: RedisAddress, node: EngineNode, keyBytes: number): Promise<Engine> {
    const engine = new RedisEngine(await Link.open(address, node.events), node, keyBytes);
    try {
      await engine.#requests.start();
      await engine.#peers.beat();
      await engine.#requests.ask("hello", []);
    } catch (error) {
      engine.#link.close();
      throw error;
    }
    void engine.#tick();
    return engine;
  }

  get ready(): boolean {
    return this.#link.ready;
  }

  watch(topic: string, { history, presence }: Watching): Promise<void> {
    const known = this.#watched.get(topic);
    if (known) return known.started;
    const channel = this.#streams.channel(topic);
    const feed = new Feed(this.#streams, topic, history, {
      event: ({ nonce, publication }, position) => {
        this.#node.deliver(publication, history ? position : undefined);
        this.#echoes.get(nonce)?.();
      },
      gap: () => this.#node.broken(topic),
    });
    const members = presence
      ? new Members(this.#link, this.#peers, this.#node, topic, channel)
      : undefined;
    const started = this.#link.listen(
      channel,
      (message) => (message[0] === "p" ? members : feed)?.receive(message),
    )
      .then(() => Promise.all([feed.check(true), members?.sync()])).then(() => {});
    this.#watched.set(topic, { feed, members, started });
    return started;
  }

  unwatch(topic: string): void {
    const watched = this.#watched.get(topic);
    if (!watched) return;
    watched.feed.stop();
    watched.members?.stop();
    this.#watched.delete(topic);
    this.#link.unlisten(this.#streams.channel(topic));
  }

  async publish(publication: Publication, recording: Recording | undefined): Promise<boolean> {
    const nonce = this.#link.nonce();
    const feed = this.#watched.get(publication.topic)?.feed;
    // What a handler sends after publishing must not overtake the event.
    const echo = feed && new Promise<void>((resolve) => this.#echoes.set(nonce, resolve));
    try {
      const sent = await this.#streams.publish({ nonce, publication }, recording) !== undefined;
      if (sent && echo && !await within(ECHO_MS, echo)) feed.check(true).catch(() => {});
      return sent;
    } finally {
      this.#echoes.delete(nonce);
    }
  }

  position(topic: string): Promise<Position> {
    return this.#streams.head(topic, true);
  }

  async history(topic: string, range: Range): Promise<HistoryPage> {
    const { epoch, entries } = await this.#streams.read(topic, range);
    return {
      epoch,
      events: entries.map(({ offset, publication: { event, json } }) => ({ offset, event, json })),
    };
  }

  dropHistory(topic: string): Promise<void> {
    return this.#streams.drop(topic);
  }

  reach(topic: string, until: number | "open" | "over"): void {
    this.#peers.note(topic, until);
  }

  async reached(): Promise<Reached[]> {
    return (await Promise.all(this.#peers.recentlyDead.map((peer) => this.#peers.notesOf(peer))))
      .flat();
  }

  join(topic: string, member: string, info: Json): Promise<void> {
    return this.#watched.get(topic)!.members!.join(member, info);
  }

  leave(topic: string, member: string): void {
    this.#watched.get(topic)?.members?.leave(member);
  }

  claim(key: string): ReturnType<Engine["claim"]> {
    return this.#claims.claim(key);
  }

  async lease(name: string, ms: number): Promise<boolean> {
    const { node } = this.#link;
    return await this.#link.run(
      REPLACE,
      [this.#link.key(name, "lease")],
      node,
      node,
      Math.ceil(ms),
    ) === 1;
  }

  async first(name: string): Promise<boolean> {
    return !await this.#link.run(TAKE, [this.#link.key(name, "first")], 1, 60_000);
  }

  tally(name: string, windowMs: number): Promise<number> {
    return this.#link.run(TALLY, [this.#link.key(name, "tally")], windowMs);
  }

  async ask<Name extends keyof Operations>(
    name: Name,
    ...args: Parameters<Operations[Name]>
  ): Promise<Awaited<ReturnType<Operations[Name]>>[]> {
    const here = (): unknown => Reflect.apply(this.#node.operations[name], undefined, args);
    const adoptions = this.#adoptions;
    // An operation that is about one connection, which is here, is nobody else's business.
    const { id = "" } = Object(args[0]);
    const local = this.#node.holds(id);
    const [mine, others] = await Promise.all([here(), local ? [] : this.#requests.ask(name, args)]);
    // The question found a node dead, whose topics are now this one's to name.
    return [name === "topics" && adoptions !== this.#adoptions ? here() : mine, ...others] as never;
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    await within(800, this.#peers.beat(0).then(() => this.#requests.ask("bye", [])));
    this.#link.close();
  }

  async #adopt(peer: string): Promise<void> {
    if (!this.#node.started()) return;
    this.#node.adopt(await this.#peers.notesOf(peer));
    this.#adoptions++;
  }

  async #tick(): Promise<void> {
    const fine = await this.#link.probe(async () => {
      await Promise.all([this.#peers.beat(), this.#claims.renew()]);
    });
    // Apart from the beat, which must not wait for a long repair.
    if (fine) {
      this.#repairing ??= this.#link.probe(() => this.#repair()).finally(() =>
        this.#repairing = undefined
      );
    }
    if (!this.#closed) this.#timer = setTimeout(() => this.#tick(), fine ? TICK_MS : TICK_MS / 5);
  }

  /** After a break it checks every topic, and otherwise a share of them. */
  async #repair(): Promise<void> {
    const urgent = this.#broken;
    this.#broken = false;
    try {
      await this.#streams.verifyDoubted();
      await this.#requests.feed.check(urgent);
      for (let left = urgent ? this.#watched.size : 1; left > 0; left -= CHECKS_PER_TICK) {
        await Promise.all(
          [...this.#watched.entries().take(CHECKS_PER_TICK)].map(([topic, watched]) => {
            this.#watched.delete(topic);
            this.#watched.set(topic, watched);
            const { feed, members } = watched;
            return Promise.all([feed.check(urgent), urgent ? members?.sync() : members?.check()]);
          }),
        );
      }
    } catch (error) {
      this.#broken ||= urgent;
      throw error;
    }
  }
}
