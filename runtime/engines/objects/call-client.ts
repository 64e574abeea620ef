import { type Cancel, type Clock, systemClock } from "../../base/clock.ts";
import { messageOf, RouteError } from "../../base/errors.ts";
import { log } from "../../logging/log.ts";
import { newEpoch } from "../../stores/driver.ts";
import { engineUnavailable } from "../engine.ts";
import {
  type ArgsOf,
  BATCH_VERSION,
  type Calls,
  OTHER_SESSION,
  type Reply,
  type ResultOf,
  SESSION_HEADER,
} from "./call-batch.ts";

export interface Peer {
  readonly role: "single" | "gateway" | "home";
  readonly index: number;
}

export interface Network {
  post(to: Peer, body: string, signal: AbortSignal): Promise<Response>;
  readonly clock: Pick<Clock, "at">;
}

/**
 * How a failed call is retried. A callee that remembers the call never runs it twice. A callee that
 * has restarted runs it only if it is `repeatable` or `lasting`. A `lasting` call is retried even
 * after its promise has rejected with `unavailable`.
 */
export type CallKind = "single" | "repeatable" | "lasting";

export interface CallClientOptions<Enclosure> {
  sender?(): unknown;
  receive?(enclosure: Enclosure): void;
  /** How long a call may take once the callee has accepted it. */
  readonly answerMs?: number;
}

interface Call extends PromiseWithResolvers<unknown> {
  readonly n: number;
  readonly kind: CallKind;
  readonly subject: string | undefined;
  /** The fields that are the same on every attempt, already serialised as JSON. */
  readonly fields: string;
  readonly madeAt: number;
  deadline: number;
  /** The response that will carry the result. Undefined while the call waits to be sent. */
  awaits?: object;
  sentTo?: string;
}

const ACCEPT_MS = 5000;
const ATTEMPT_MS = 4000;
/** How long a `lasting` call is retried. A Durable Object cannot stay in memory any longer. */
export const LASTING_MS = 900_000;
const TICK_MS = 250;
const MAX_CALLS = 1000;
const MAX_LENGTH = 2 ** 20;
const RETRY_BACKOFF_MS = [10, 30, 100, 250, 500, 1000, 2000];
const OVERLOADED_MS = 1000;
/** Longer pauses use an alarm, since only an alarm resets the request depth that calls inherit. */
const MIN_ALARM_MS = 100;

/**
 * Sends calls to one other Durable Object, which runs them in order. Only one batch is in flight at
 * a time. The next is sent once the callee accepts it, so a slow call does not delay others.
 */
export class CallClient<Table extends Calls<Table>, Enclosure = never> {
  readonly #network: Network;
  readonly #to: Peer;
  readonly #options: CallClientOptions<Enclosure>;
  readonly #name = newEpoch();
  readonly #unanswered = new Map<number, Call>();
  #count = 0;
  #batches = 0;
  #session = "";
  #sending = false;
  #attempt: { readonly stop: AbortController; readonly deadline: number } | undefined;
  #failures = 0;
  #pauseMs = 0;
  #lastFailure = "It did not answer in time.";
  #warnedAt = 0;
  /** Checks deadlines, and also keeps the Durable Object awake while calls are unanswered. */
  #ticker: ReturnType<typeof setInterval> | undefined;

  constructor(network: Network, to: Peer, options: CallClientOptions<Enclosure> = {}) {
    this.#network = network;
    this.#to = to;
    this.#options = options;
  }

  /**
   * When a call with a `subject` succeeds, earlier calls with that subject are resolved too.
   * Results can arrive out of order, and retrying an earlier call would undo the later one.
   */
  call<Name extends keyof Table & string>(
    name: Name,
    args: ArgsOf<Table, Name>,
    kind: CallKind,
    subject?: string,
  ): Promise<ResultOf<Table, Name>> {
    const [n, now] = [++this.#count, systemClock.now()];
    const fields = JSON.stringify({ n, name, args, repeatable: kind !== "single" }).slice(1, -1);
    const call = {
      n,
      kind,
      subject,
      fields,
      madeAt: now,
      deadline: now + ACCEPT_MS,
      ...Promise.withResolvers(),
    };
    this.#unanswered.set(n, call);
    this.#ticker ??= setInterval(() => this.#tick(), TICK_MS);
    this.#sendSoon();
    return call.promise as Promise<ResultOf<Table, Name>>;
  }

  #sendSoon(): void {
    if (this.#sending) return;
    this.#sending = true;
    queueMicrotask(async () => {
      while (this.#unanswered.values().some(({ awaits }) => !awaits)) {
        if (this.#pauseMs > 0) await this.#pause();
        else await this.#send(this.#nextBatch());
      }
      this.#sending = false;
    });
  }

  #nextBatch(): Set<Call> {
    const batch = new Set<Call>();
    let length = 0;
    for (const call of this.#unanswered.values()) {
      if (call.awaits) continue;
      if (batch.add(call).size === MAX_CALLS || (length += call.fields.length) > MAX_LENGTH) {
        break;
      }
    }
    return batch;
  }

  async #send(batch: ReadonlySet<Call>): Promise<void> {
    const stop = new AbortController();
    this.#attempt = { stop, deadline: systemClock.now() + ATTEMPT_MS };
    let response: Response;
    try {
      response = await this.#network.post(this.#to, this.#bodyOf(batch), stop.signal);
    } catch (error) {
      for (const call of batch) call.sentTo ??= this.#session;
      return this.#failed(error);
    } finally {
      this.#attempt = undefined;
    }
    if (response.ok) return this.#accepted(batch, response);
    const text = await response.text().catch(messageOf);
    if (response.status !== OTHER_SESSION) return this.#failed(text);
    for (const call of this.#unanswered.values()) if (call.awaits) this.#sendAgain(call);
  }

  #bodyOf(batch: ReadonlySet<Call>): string {
    const open = [
      ...this.#unanswered.values().filter((call) => call.sentTo !== undefined && !batch.has(call)),
    ];
    const head = JSON.stringify({
      version: BATCH_VERSION,
      link: this.#name,
      number: ++this.#batches,
      sender: this.#options.sender?.(),
      follows: open.some(({ awaits }) => awaits) ? this.#session : undefined,
      open: open.map(({ n }) => n),
    });
    const calls = Array.from(
      batch,
      ({ fields, sentTo }) => `{${fields}${sentTo === undefined ? "" : `,"sentTo":"${sentTo}"`}}`,
    );
    return `${head.slice(0, -1)},"calls":[${calls.join(",")}]}`;
  }

  #accepted(batch: ReadonlySet<Call>, response: Response): void {
    const deadline = systemClock.now() + ACCEPT_MS + (this.#options.answerMs ?? ACCEPT_MS);
    this.#session = response.headers.get(SESSION_HEADER) ?? "";
    for (const call of batch) {
      Object.assign(call, { awaits: response, deadline, sentTo: this.#session });
    }
    void this.#read(response).then(() => "The response ended early.", (error) => error).then(
      (cause) => {
        const left = [...batch].filter(({ n, awaits }) =>
          awaits === response && this.#unanswered.has(n)
        );
        if (left.length === 0) return;
        this.#failed(cause);
        for (const call of left) this.#sendAgain(call);
      },
    );
  }

  async #read(response: Response): Promise<void> {
    let start = "";
    for await (const text of response.body!.pipeThrough(new TextDecoderStream())) {
      const lines = text.split("\n");
      lines[0] = start + lines[0];
      start = lines.pop()!;
      for (const line of lines) this.#handleReply(JSON.parse(line));
    }
  }

  #handleReply({ enclosure, results }: Reply<Enclosure>): void {
    this.#failures = 0;
    if (enclosure !== undefined) this.#options.receive!(enclosure);
    for (const { n, value, error } of results) {
      const call = this.#unanswered.get(n);
      this.#forget(n);
      if (error) call?.reject(new RouteError(error.code, error.message, error));
      else call?.resolve(value);
      if (call?.subject !== undefined && !error) this.#supersede(call);
    }
  }

  #supersede({ n, subject }: Call): void {
    for (const earlier of this.#unanswered.values()) {
      if (earlier.n > n) return;
      if (earlier.subject !== subject) continue;
      this.#forget(earlier.n);
      earlier.resolve(undefined);
    }
  }

  #sendAgain(call: Call): void {
    call.awaits = undefined;
    call.deadline = Math.min(call.deadline, systemClock.now() + ACCEPT_MS);
    this.#sendSoon();
  }

  #failed(cause: unknown): void {
    const min = (cause as { overloaded?: boolean })?.overloaded ? OVERLOADED_MS : 0;
    this.#lastFailure = messageOf(cause);
    this.#pauseMs = Math.max(min, RETRY_BACKOFF_MS[this.#failures++] ?? RETRY_BACKOFF_MS.at(-1)!);
  }

  async #pause(): Promise<void> {
    const ms = this.#pauseMs * (1 + Math.random() / 2);
    const { promise, resolve } = Promise.withResolvers<void>();
    const cancel: Cancel | undefined = ms >= MIN_ALARM_MS
      ? this.#network.clock.at(systemClock.now() + ms, resolve)
      : undefined;
    // The timer is a fallback: alarms can be late, and none is set while the application starts.
    const timer = setTimeout(resolve, cancel ? ms * 2 : ms);
    await promise;
    clearTimeout(timer);
    cancel?.();
    this.#pauseMs = 0;
  }

  #tick(): void {
    const now = systemClock.now();
    if (this.#attempt && this.#attempt.deadline <= now) this.#attempt.stop.abort();
    for (const call of this.#unanswered.values()) {
      if (call.deadline > now) continue;
      this.#warn(now);
      call.reject(engineUnavailable());
      if (call.kind !== "lasting" || call.madeAt + LASTING_MS <= now) this.#forget(call.n);
      else if (call.awaits) this.#sendAgain(call);
    }
  }

  #forget(n: number): void {
    if (!this.#unanswered.delete(n) || this.#unanswered.size > 0) return;
    this.#ticker = void clearInterval(this.#ticker);
  }

  #warn(now: number): void {
    if (now - this.#warnedAt < ACCEPT_MS) return;
    this.#warnedAt = now;
    const { role, index } = this.#to;
    const peer = role === "single" ? "The shard's own object" : `The ${role} ${index}`;
    log.warn("{peer} cannot be reached: {cause}", { peer, cause: this.#lastFailure });
  }
}
