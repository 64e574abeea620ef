import type { Recording } from "../engine.ts";
import type { Envelope } from "./envelope.ts";
import type { Link } from "./link.ts";
import { type Outcome, PublishBatch, type Run } from "./publish-batch.ts";
import { PUBLISH, TRIM } from "./scripts.ts";
import type { TopicNames } from "./topic-names.ts";
import type { Witness } from "./witness.ts";

/** For each run, an error's text, or else what `PUBLISH` says of it. */
type Reply =
  (string | [listeners: number, epoch: string, untrimmed: number, ...offsets: number[]])[];

const MOST_PENDING = 100_000;

/** Gathers a turn's publishes, and sends them to Redis in few calls. */
export class Publisher {
  readonly #link: Link;
  readonly #names: TopicNames;
  readonly #witness: Witness;
  /** Those that are still gathering: one for all topics or, on Redis Cluster, one for each. */
  readonly #batches = new Map<string, PublishBatch>();
  readonly #trimming = new Set<string>();
  #booked = false;
  #pending = 0;

  constructor(link: Link, names: TopicNames, witness: Witness) {
    this.#link = link;
    this.#names = names;
    this.#witness = witness;
    // No later command, such as a revocation, may overtake a publish.
    link.beforeCommand = () => this.#sendAll();
  }

  publish(envelope: Envelope, recording: Recording | undefined, outcome: Outcome): void {
    const { sharded, waitsForReplicas, failure } = this.#link;
    const { topic } = envelope.publication;
    if (this.#pending >= MOST_PENDING) {
      return outcome.reject(failure(new Error("Too many publishes are waiting for Redis.")));
    }
    this.#witness.verifyFirst(topic);
    const group = sharded ? topic : "";
    // While a slot moves, a key that does not exist yet holds up its whole script.
    const alone = sharded && recording?.once !== undefined;
    const open = this.#batches.get(group);
    // One that is not recorded must not fail for want of a replica.
    const apart = alone || (waitsForReplicas && open?.records !== (recording !== undefined));
    if (apart || !open?.add(envelope, recording, outcome)) {
      this.#send(group);
      const batch = new PublishBatch(this.#names);
      batch.add(envelope, recording, outcome);
      this.#batches.set(group, batch);
      if (alone) this.#send(group);
    }
    this.#pending++;
    if (!this.#booked) setImmediate(this.#endTurn);
    this.#booked = true;
  }

  readonly #endTurn = (): void => {
    this.#booked = false;
    this.#sendAll();
  };

  #sendAll(): void {
    if (this.#batches.size > 0) { for (const group of this.#batches.keys()) this.#send(group); }
  }

  #send(group: string): void {
    const batch = this.#batches.get(group);
    if (!batch) return;
    this.#batches.delete(group);
    const { keys, records, outcomes, runs } = batch;
    this.#link.send<Reply>(PUBLISH, keys, batch.args(), records).then(
      (reply) => runs.forEach((run, index) => this.#settle(batch, run, reply[index]!)),
      (error) => outcomes.forEach((outcome) => outcome.reject(error)),
    ).finally(() => this.#pending -= outcomes.length);
  }

  #settle({ outcomes, nonces }: PublishBatch, run: Run, reply: Reply[number]): void {
    const { topic, events, retention, counted } = run;
    if (typeof reply === "string") {
      const error = this.#link.failure(new Error(reply));
      for (let i = 0; i < events.length; i += 2) outcomes[events[i]! - 1]!.reject(error);
      return;
    }
    const [listeners, epoch, untrimmed, ...offsets] = reply;
    const indexOf = (event: number): number => events[event * 2]! - 1;
    const newest = offsets.findLastIndex((offset) => offset > 0);
    if (retention && newest >= 0) {
      this.#witness.saw(topic, { epoch, offset: offsets[newest]! }, nonces[indexOf(newest)]!);
    }
    if (untrimmed) void this.#trim(topic);
    if (!counted) return outcomes[indexOf(0)]!.resolve({ listeners, position: undefined });
    offsets.forEach((offset, event) =>
      outcomes[indexOf(event)]!.resolve(
        offset > 0 ? { listeners, position: { epoch, offset } } : undefined,
      )
    );
  }

  /** Frees the expired events that were too many for one script. A later publish tries again. */
  async #trim(topic: string): Promise<void> {
    if (this.#trimming.has(topic)) return;
    this.#trimming.add(topic);
    const keys = [this.#names.head(topic), this.#names.events(topic)];
    while (await this.#link.run(TRIM, keys).catch(() => false));
    this.#trimming.delete(topic);
  }
}
