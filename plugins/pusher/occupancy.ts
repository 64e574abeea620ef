import type { App, Topic, TopicState } from "../../portable.ts";
import { channelOf, KINDS, ROOT, TO_USER } from "./names.ts";
import { NOTES } from "./routes.ts";
import type { WebhookEvent } from "./webhooks.ts";

/** What has been told of one occupied topic: its channels, and the members of each. */
interface Note {
  readonly version: 1;
  readonly channels: readonly (readonly [name: string, members: readonly string[]])[];
}

/** A topic that is to be looked at. */
interface Due {
  readonly channels: Set<string>;
  timer?: ReturnType<typeof setTimeout>;
  at: number;
  failures: number;
}

/** Notes are spread over this many topics, so that no node needs them all. */
const BOOKS = 64;
/** One who reloads a page is back by then, and nothing is told. */
const LEAVE_MS = 1000;
/** Departures that come together are looked at together. */
const GATHER_MS = 100;
/** Stands for the subscribers of a channel that has no members. */
const SOMEONE = "";
const RETRY_MS = 2000;
const MAX_FAILURES = 30;
/** How many topics are looked at side by side. */
const AT_ONCE = 32;

/**
 * Works out which channels have become occupied or vacant, and who has come and gone. Any node may
 * look at a topic. The one whose update changes the topic's note tells the difference, so it is told once.
 */
export class Occupancy {
  readonly #app: App;
  readonly #tell: (event: WebhookEvent) => void;
  readonly #due = new Map<string, Due>();
  /** Those whose time has come, in order. */
  readonly #ready = new Set<string>();
  readonly #running = new Map<string, Promise<void>>();
  /** By topic and member: when one who has not been away for long was first missed. */
  readonly #missed = new Map<string, Map<string, number>>();
  #finishing = false;

  constructor(app: App, tell: (event: WebhookEvent) => void) {
    this.#app = app;
    this.#tell = tell;
  }

  /** `channel` is given if a client of that channel has caused it. */
  changed(topic: string, how: "joined" | "left", channel?: string): void {
    if (channelOf(topic)?.startsWith(TO_USER)) return;
    this.#plan(topic, channel === undefined ? [] : [channel], how === "left" ? GATHER_MS : 0, 0);
  }

  /** The occupied channels that are mapped to the application's topics. */
  async mapped(): Promise<string[]> {
    await Promise.all(this.#running.values());
    return (await this.#notes()).filter(([topic]) => !channelOf(topic))
      .flatMap(([, { channels }]) => channels.map(([name]) => name));
  }

  /** Finds the topics whose last subscribers were on a node that has died. */
  async sweep(): Promise<void> {
    const notes = await this.#notes();
    if (notes.length === 0) return;
    const open = new Set((await this.#app.topics(`${ROOT}/*`).list()).map(({ name }) => name));
    for (const [topic] of notes) if (!open.has(topic)) this.changed(topic, "left");
  }

  /** Looks at all that is due, without waiting any longer. */
  async finish(): Promise<void> {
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
      if (this.#running.size >= AT_ONCE) return;
      if (this.#running.has(topic)) continue;
      const { channels, failures } = this.#due.get(topic)!;
      this.#due.delete(topic);
      this.#ready.delete(topic);
      const running = this.#lookAt(topic, channels).catch((error) => {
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

  /** The note is read before the topic is, and replaced only if it is still the same. */
  async #lookAt(name: string, added: ReadonlySet<string>): Promise<void> {
    // It may have been called in the middle of a delivery.
    await Promise.resolve();
    const [topic, book] = [this.#app.topic(name), this.#book(bookOf(name))];
    for (let isCurrent = false; !isCurrent;) {
      const old = await book.get(name);
      const names = [...new Set([...old?.channels.map(([each]) => each) ?? [], ...added])];
      if (names.length === 0) return;
      const hasMembers = (channel: string): boolean => KINDS.presence.test(channel);
      const listed = names.some(hasMembers);
      const were = listed ? old?.channels.flatMap(([, ids]) => ids) : old && [SOMEONE];
      const members = this.#withMissed(name, were ?? [], await presentIn(topic, listed));
      const note: Note | undefined = members.length > 0
        ? { version: 1, channels: names.map((each) => [each, hasMembers(each) ? members : []]) }
        : undefined;
      const before = JSON.stringify(old);
      if (JSON.stringify(note) === before) return;
      await book.update(name, (now) => {
        isCurrent = JSON.stringify(now) === before;
        return isCurrent ? note : now;
      });
      if (isCurrent) differences(old, note).forEach(this.#tell);
    }
  }

  /** Adds to those who are present those who may be back in a moment, and plans to look again. */
  #withMissed(topic: string, were: readonly string[], are: readonly string[]): string[] {
    const [known, now] = [this.#missed.get(topic), Date.now()];
    const missed = new Map(
      [...new Set(were).difference(new Set(are))]
        .map((id) => [id, known?.get(id) ?? now] as const)
        .filter(([, since]) => now - since < LEAVE_MS && !this.#finishing),
    );
    this.#missed.delete(topic);
    if (missed.size > 0) {
      this.#missed.set(topic, missed);
      this.#plan(topic, [], missed.values().reduce((a, b) => Math.min(a, b)) + LEAVE_MS - now, 0);
    }
    return [...are, ...missed.keys()].sort();
  }

  async #notes(): Promise<[topic: string, Note][]> {
    const books = Array.from({ length: BOOKS }, (_, index) => this.#book(index).entries());
    return (await Promise.all(books)).flatMap((book) => [...book]);
  }

  #book(index: number): TopicState<Note, Note> {
    return this.#app.topic(`${ROOT}/${index}/${NOTES}`).state as TopicState<Note, Note>;
  }
}

async function presentIn(topic: Topic, hasMembers: boolean): Promise<string[]> {
  if (hasMembers) return (await topic.members()).map(({ id }) => id);
  return await topic.count() > 0 ? [SOMEONE] : [];
}

/** Stored notes are found by this, so its results must never change. */
function bookOf(topic: string): number {
  let hash = 0;
  for (let i = 0; i < topic.length; i++) hash = (hash * 31 + topic.charCodeAt(i)) % 1_000_003;
  return hash % BOOKS;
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
