import type { App, Topic, TopicState } from "../../portable.ts";
import { channelOf, KINDS, ROOT, TO_USER } from "./names.ts";
import { NOTES } from "./routes.ts";
import type { WebhookEvent } from "./webhooks.ts";

/** The last reported occupancy of one topic: its channels, and the members of each. */
interface Note {
  readonly version: 1;
  readonly channels: readonly (readonly [name: string, members: readonly string[]])[];
}

interface PendingCheck {
  readonly channels: Set<string>;
  timer?: ReturnType<typeof setTimeout>;
  at: number;
  failures: number;
}

/** Occupancy records are sharded over this many state topics, so that no node needs them all. */
const SHARDS = 64;
/** A departure is reported only after this long, so that a page reload sends no webhook. */
const GRACE_MS = 1000;
/** Departures within this time share one check. */
const BATCH_MS = 100;
/** A placeholder member, meaning that a channel without presence has subscribers. */
const SOMEONE = "";
const RETRY_MS = 2000;
const MAX_FAILURES = 30;
const MAX_CONCURRENT_CHECKS = 32;

/**
 * Detects channels becoming occupied or vacant, and members joining and leaving. Any node may check
 * a topic, but only the one whose update changes the stored `Note` emits, so each event fires once.
 */
export class Occupancy {
  readonly #app: App;
  readonly #emit: (event: WebhookEvent) => void;
  readonly #due = new Map<string, PendingCheck>();
  /** Topics whose check is due now, in order. */
  readonly #ready = new Set<string>();
  readonly #running = new Map<string, Promise<void>>();
  /** By topic and member: when a member who is still within `GRACE_MS` was first found absent. */
  readonly #absentSince = new Map<string, Map<string, number>>();
  #finishing = false;

  constructor(app: App, emit: (event: WebhookEvent) => void) {
    this.#app = app;
    this.#emit = emit;
  }

  /** Schedules a check of the topic. `channel` is set if a client of that channel caused it. */
  changed(topic: string, how: "joined" | "left", channel?: string): void {
    if (channelOf(topic)?.startsWith(TO_USER)) return;
    this.#plan(topic, channel === undefined ? [] : [channel], how === "left" ? BATCH_MS : 0, 0);
  }

  async mapped(): Promise<string[]> {
    await Promise.all(this.#running.values());
    return (await this.#notes()).filter(([topic]) => !channelOf(topic))
      .flatMap(([, { channels }]) => channels.map(([name]) => name));
  }

  /** Rechecks topics recorded as occupied, in case their last subscribers' node has died. */
  async sweep(): Promise<void> {
    const notes = await this.#notes();
    if (notes.length === 0) return;
    const open = new Set((await this.#app.topics(`${ROOT}/*`).list()).map(({ name }) => name));
    for (const [topic] of notes) if (!open.has(topic)) this.changed(topic, "left");
  }

  async flush(): Promise<void> {
    this.#finishing = true;
    for (const topic of [...this.#due.keys()]) this.#plan(topic, [], 0, MAX_FAILURES);
    while (this.#running.size > 0) await Promise.all(this.#running.values());
  }

  #plan(topic: string, channels: Iterable<string>, ms: number, failures: number): void {
    const due = this.#due.get(topic) ?? { channels: new Set(), at: Infinity, failures };
    this.#due.set(topic, due);
    for (const name of channels) due.channels.add(name);
    due.failures = failures;
    if (ms > 0 && due.at <= Date.now() + ms) return;
    const begin = (): void => {
      this.#ready.add(topic);
      this.#startSome();
    };
    clearTimeout(due.timer);
    due.at = Date.now() + ms;
    if (ms > 0) due.timer = setTimeout(begin, ms);
    else begin();
  }

  #startSome(): void {
    for (const topic of this.#ready) {
      if (this.#running.size >= MAX_CONCURRENT_CHECKS) return;
      if (this.#running.has(topic)) continue;
      const { channels, failures } = this.#due.get(topic)!;
      this.#due.delete(topic);
      this.#ready.delete(topic);
      const running = this.#check(topic, channels).catch((error) => {
        if (error?.code === "unavailable" && failures < MAX_FAILURES) {
          this.#plan(topic, channels, RETRY_MS, failures + 1);
        } else this.#app.log.error("pusher could not note {topic}: {error}", { topic, error });
      }).finally(() => {
        this.#running.delete(topic);
        this.#startSome();
      });
      this.#running.set(topic, running);
    }
  }

  /** Reads the stored note, then the topic, and updates the note by compare-and-swap. */
  async #check(name: string, added: ReadonlySet<string>): Promise<void> {
    // Yield first, because the caller may be in the middle of delivering an event.
    await Promise.resolve();
    const [topic, shard] = [this.#app.topic(name), this.#shard(shardOf(name))];
    for (let isCurrent = false; !isCurrent;) {
      const old = await shard.get(name);
      const names = [...new Set([...old?.channels.map(([each]) => each) ?? [], ...added])];
      if (names.length === 0) return;
      const hasMembers = (channel: string): boolean => KINDS.presence.test(channel);
      const listed = names.some(hasMembers);
      const were = listed ? old?.channels.flatMap(([, ids]) => ids) : old && [SOMEONE];
      const members = this.#withRecentlyLeft(name, were ?? [], await presentIn(topic, listed));
      const note: Note | undefined = members.length > 0
        ? { version: 1, channels: names.map((each) => [each, hasMembers(each) ? members : []]) }
        : undefined;
      const before = JSON.stringify(old);
      if (JSON.stringify(note) === before) return;
      await shard.update(name, (now) => {
        isCurrent = JSON.stringify(now) === before;
        return isCurrent ? note : now;
      });
      if (isCurrent) differences(old, note).forEach(this.#emit);
    }
  }

  /** Returns the present members plus those who left within `GRACE_MS`, and schedules a recheck. */
  #withRecentlyLeft(topic: string, were: readonly string[], are: readonly string[]): string[] {
    const [known, now] = [this.#absentSince.get(topic), Date.now()];
    const absent = new Map(
      [...new Set(were).difference(new Set(are))]
        .map((id) => [id, known?.get(id) ?? now] as const)
        .filter(([, since]) => now - since < GRACE_MS && !this.#finishing),
    );
    this.#absentSince.delete(topic);
    if (absent.size > 0) {
      this.#absentSince.set(topic, absent);
      this.#plan(topic, [], absent.values().reduce((a, b) => Math.min(a, b)) + GRACE_MS - now, 0);
    }
    return [...are, ...absent.keys()].sort();
  }

  async #notes(): Promise<[topic: string, Note][]> {
    const shards = Array.from({ length: SHARDS }, (_, index) => this.#shard(index).entries());
    return (await Promise.all(shards)).flatMap((shard) => [...shard]);
  }

  #shard(index: number): TopicState<Note, Note> {
    return this.#app.topic(`${ROOT}/${index}/${NOTES}`).state as TopicState<Note, Note>;
  }
}

async function presentIn(topic: Topic, hasMembers: boolean): Promise<string[]> {
  if (hasMembers) return (await topic.members()).map(({ id }) => id);
  return await topic.count() > 0 ? [SOMEONE] : [];
}

/** This hash locates stored notes, so its results must never change. */
function shardOf(topic: string): number {
  let hash = 0;
  for (let i = 0; i < topic.length; i++) hash = (hash * 31 + topic.charCodeAt(i)) % 1_000_003;
  return hash % SHARDS;
}

function differences(old: Note | undefined, note: Note | undefined): WebhookEvent[] {
  const [before, now] = [new Map(old?.channels), new Map(note?.channels)];
  return [...new Set([...before.keys(), ...now.keys()])].flatMap((channel): WebhookEvent[] => {
    const [were, are] = [new Set(before.get(channel)), new Set(now.get(channel))];
    const members = (name: "member_added" | "member_removed", ids: Set<string>): WebhookEvent[] =>
      Array.from(ids, (user_id) => ({ name, channel, user_id }));
    return [
      ...before.has(channel) ? [] : [{ name: "channel_occupied", channel } as const],
      ...members("member_removed", were.difference(are)),
      ...members("member_added", are.difference(were)),
      ...now.has(channel) ? [] : [{ name: "channel_vacated", channel } as const],
    ];
  });
}
