import { type Awaitable, promised } from "../../base/awaitable.ts";
import { systemClock } from "../../base/clock.ts";
import { RouteError } from "../../base/errors.ts";
import { log } from "../../logging/log.ts";
import { newEpoch } from "../../stores/driver.ts";
import { engineUnavailable } from "../engine.ts";
import {
  type ArgsOf,
  BATCH_VERSION,
  type CallBatch,
  type Calls,
  OTHER_SESSION,
  type Reply,
  type Result,
  type ResultOf,
  type SentCall,
  SESSION_HEADER,
} from "./call-batch.ts";

/** Implements each call. `again` is true if the call may have begun before a restart. */
export type Handlers<Table extends Calls<Table>> = {
  readonly [Name in keyof Table]: (
    args: ArgsOf<Table, Name>,
    again: boolean,
  ) => Awaitable<ResultOf<Table, Name>>;
};

export interface Service<Table extends Calls<Table>> {
  readonly handlers: Partial<Handlers<Table>>;
  enclose?(): unknown;
}

interface CallerState {
  batch: number;
  readonly results: Map<number, Promise<Result>>;
  running: number;
  activeAt: number;
}

/** How long an idle caller's results are kept. After that it retries only repeatable calls. */
const REMEMBER_MS = 60_000;

/** The other end of `CallClient`. Runs each call once, in order, and streams the results back. */
export class CallServer<Table extends Calls<Table>, Sender = unknown> {
  readonly session: string = newEpoch();
  readonly #serve: (sender: Sender) => Service<Table>;
  readonly #sync: () => Promise<void>;
  readonly #callers = new Map<string, CallerState>();
  #sweptAt = 0;

  /** `sync` waits until writes are durable. workerd does that for headers, but not for a body. */
  constructor(serve: (sender: Sender) => Service<Table>, sync: () => Promise<void>) {
    this.#serve = serve;
    this.#sync = sync;
  }

  answer(body: string): Response {
    const batch: CallBatch<Sender> = JSON.parse(body);
    if (batch.version !== BATCH_VERSION) return refusal(503, "This object runs another release.");
    if ((batch.follows ?? this.session) !== this.session) {
      return refusal(OTHER_SESSION, "This object has restarted.");
    }
    const caller = this.#callerOn(batch.link);
    if (batch.number <= caller.batch) return refusal(410, "A later batch has overtaken this one.");
    caller.batch = batch.number;
    const wanted = new Set([...batch.open, ...batch.calls.map(({ n }) => n)]);
    for (const n of caller.results.keys()) if (!wanted.has(n)) caller.results.delete(n);
    const service = this.#serve(batch.sender);
    const results = batch.calls.map((call) =>
      caller.results.get(call.n) ?? this.#run(caller, service, call)
    );
    return new Response(this.#streamOf(results, service), {
      headers: { [SESSION_HEADER]: this.session },
    });
  }

  #run(
    caller: CallerState,
    { handlers }: Service<Table>,
    { n, name, args, repeatable, sentTo }: SentCall,
  ): Promise<Result> {
    const again = sentTo !== undefined && sentTo !== this.session;
    caller.running++;
    const result = promised(() => {
      // The handler is missing if the call was meant for an object with another role.
      if ((again && !repeatable) || !Object.hasOwn(handlers, name)) throw engineUnavailable();
      return handlers[name as keyof Table]!(args as never, again);
    }).then((value) => ({ n, value }), (error) => ({ n, error: errorOf(error) })).finally(() => {
      caller.running--;
      caller.activeAt = systemClock.now();
    });
    caller.results.set(n, result);
    return result;
  }

  #streamOf(
    results: readonly Promise<Result>[],
    service: Service<Table>,
  ): ReadableStream<Uint8Array> {
    const ready: Result[] = [];
    let [left, wake] = [results.length, (): void => {}];
    for (const result of results) void result.then((each) => (ready.push(each), wake()));
    const encoder = new TextEncoder();
    return new ReadableStream({
      pull: async (controller) => {
        if (ready.length === 0) await new Promise<void>((resolve) => wake = resolve);
        const reply: Reply = { results: ready.splice(0), enclosure: service.enclose?.() };
        await this.#sync();
        controller.enqueue(encoder.encode(`${JSON.stringify(reply)}\n`));
        if ((left -= reply.results.length) === 0) controller.close();
      },
    });
  }

  #callerOn(link: string): CallerState {
    const now = systemClock.now();
    if (now - this.#sweptAt > REMEMBER_MS) {
      this.#sweptAt = now;
      for (const [name, { running, activeAt }] of this.#callers) {
        if (running === 0 && now - activeAt > REMEMBER_MS) this.#callers.delete(name);
      }
    }
    const caller = this.#callers.get(link) ??
      { batch: 0, results: new Map(), running: 0, activeAt: now };
    caller.activeAt = now;
    this.#callers.set(link, caller);
    return caller;
  }
}

function refusal(status: number, reason: string): Response {
  return new Response(reason, { status });
}

function errorOf(error: unknown): Result["error"] {
  if (!(error instanceof RouteError)) {
    log.error("Error in engine: {error}", { source: "engine", error });
  }
  const { code, message, issues } = error instanceof RouteError ? error : engineUnavailable();
  return { code, message, issues };
}
