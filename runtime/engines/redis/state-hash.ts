import type { Json } from "../../api/protocol.ts";
import type { Limits } from "../../api/settings.ts";
import { limitExceeded } from "../../base/errors.ts";
import { type Entry, sizeOf, type Value } from "../../state/state-map.ts";
import { replacesDurable, type StateWrite } from "../../state/write.ts";
import { KEY_MS } from "../../stores/storage.ts";
import type { RedisLink } from "./link.ts";
import type { NodeStore } from "./node-store.ts";
import { STATE_READ, STATE_RENEW, STATE_WRITE } from "./state-scripts.ts";

/** Identifies the newest change to a topic's state. */
export interface Head {
  readonly epoch: string;
  readonly version: number;
  readonly nonce: string;
  readonly floor: number;
}

/** A message from the state's channel. Without an entry, it only announces a new epoch. */
export interface Change {
  readonly epoch: string;
  /** The nonce of the previous change. */
  readonly follows: string;
  readonly entry: Entry | undefined;
}

export type Written =
  | { readonly kind: "done"; readonly change: Change }
  | { readonly kind: "nothing" }
  | { readonly kind: "repeat"; readonly json: Json }
  | { readonly kind: "differs"; readonly held: Entry | undefined };

export interface Conditions {
  /** The nonce that the key's entry must have, or `null` if it must have none. */
  readonly expected?: string | null;
  readonly limits: Pick<Limits, "stateKeys" | "stateBytes" | "totalStateBytes">;
  readonly maxGrowthBytes: number;
}

type Reply = [head: string[], page?: [cursor: string, flat: string[]]];

export class StateHash {
  readonly #link: RedisLink;
  readonly #store: NodeStore;
  readonly #topic: string;
  readonly #keys: readonly string[];
  readonly #channel: string;

  constructor(link: RedisLink, topic: string, store: NodeStore) {
    this.#link = link;
    this.#store = store;
    this.#topic = topic;
    this.#keys = [link.key(topic, "state")];
    this.#channel = link.channel(`state:${topic}`);
  }

  get sharded(): boolean {
    return this.#link.sharded;
  }

  listen(onChange: (change: Change) => void): Promise<void> {
    return this.#link.listen(this.#channel, (message) => onChange(changeOf(message)));
  }

  unlisten(): void {
    this.#link.unlisten(this.#channel);
  }

  async head(): Promise<Head> {
    return headOf(await this.#link.run<Reply>(STATE_READ, this.#keys, this.#link.freshEpoch()));
  }

  /** Reads the hash in pages. Changes made between the heads `first` and `last` may be missing. */
  async scan(): Promise<{ first: Head; last: Head; entries: Map<string, Entry> }> {
    const entries = new Map<string, Entry>();
    let first: Head | undefined;
    for (let cursor = "0";;) {
      const reply = await this.#link.run<Reply>(
        STATE_READ,
        this.#keys,
        this.#link.freshEpoch(),
        cursor,
      );
      const [next, flat] = reply[1]!;
      first ??= headOf(reply);
      for (let i = 0; i < flat.length; i += 2) {
        const entry = entryOf(flat[i]!, flat[i + 1]!);
        entries.set(entry.key, entry);
      }
      if ((cursor = next) === "0") return { first, last: headOf(reply), entries };
    }
  }

  async renewEpoch(epoch: string): Promise<void> {
    await this.#link.run(STATE_RENEW, this.#keys, this.#channel, epoch, this.#link.freshEpoch());
  }

  async write(
    { key, kind, once }: StateWrite,
    { json, owner, until }: Value,
    { expected, limits, maxGrowthBytes }: Conditions,
  ): Promise<Written> {
    const link = this.#link;
    const field = `k${JSON.stringify(key)}`;
    const mark = once === undefined ? [] : [link.key(this.#topic, `once:${once}`)];
    const noted = owner || json === undefined ? undefined : this.#store.noteData();
    const [outcome, text = ""] = await link[owner ? "run" : "write"]<[string, string?]>(
      STATE_WRITE,
      [...this.#keys, ...mark],
      ...[
        this.#channel,
        this.#link.freshEpoch(),
        link.nonce(),
        field,
        expected === null ? "-" : expected ?? "",
      ],
      ...[until ?? 0, owner ?? "-", json ?? "", kind === "update" ? "value" : "", KEY_MS],
      ...[sizeOf(key, json), limits.stateKeys, limits.stateBytes, maxGrowthBytes],
    );
    if (noted) await noted;
    if (outcome === "done") return { kind: outcome, change: changeOf(text) };
    if (outcome === "nothing") return { kind: outcome };
    if (outcome === "repeat") return { kind: outcome, json: text || undefined };
    if (outcome === "conflict") throw replacesDurable(key);
    if (outcome !== "differs") throw limitExceeded(outcome, limits[outcome as "stateKeys"]);
    const held = entryOf(field, text);
    return { kind: outcome, held: held.json === undefined ? undefined : held };
  }
}

function headOf([[epoch, version, nonce, floor]]: Reply): Head {
  return { epoch: epoch!, version: Number(version), nonce: nonce!, floor: Number(floor) };
}

function changeOf(message: string): Change {
  const [start, epoch, follows] = /^(\S+) (\S+) /.exec(message)!;
  const end = message.indexOf("\n");
  const entry = end < 0
    ? undefined
    : entryOf(message.slice(start.length, end), message.slice(end + 1));
  return { epoch: epoch!, follows: follows!, entry };
}

function entryOf(field: string, record: string): Entry {
  const [start, version, until, owner, nonce] = /^(\d+) \d+ (\d+) (\S+) (\S+) /.exec(record)!;
  return {
    key: JSON.parse(field.slice(1)),
    json: record.slice(start.length) || undefined,
    owner: owner === "-" ? undefined : owner,
    until: Number(until) || undefined,
    version: Number(version),
    stored: 0,
    nonce,
  };
}
