import { log } from "../logging/log.ts";
import { DONE, isThenable } from "./awaitable.ts";

interface Place {
  readonly source: string;
  readonly route?: string;
  readonly topic?: string;
  readonly connection?: { readonly id: string };
}

/** An event emitter that catches and reports the errors of listeners and other user code. */
export class Emitter<Events> {
  readonly #listeners = new Map<
    string,
    Set<{ run: (event: never, emission?: string) => unknown }>
  >();

  /** By event name, the callbacks passed to `defer` that have not run yet. */
  #deferred: Map<string, () => void> | undefined;

  on<Name extends keyof Events & string>(
    name: Name,
    run: (event: Events[Name], emission?: string) => unknown,
  ): () => void {
    const listener = { run };
    const listeners = this.#listeners.get(name) ?? new Set();
    this.#listeners.set(name, listeners.add(listener));
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.#listeners.delete(name);
    };
  }

  /** Calls `add` once, just before the event's listeners are first needed. */
  defer(name: string, add: () => void): void {
    (this.#deferred ??= new Map()).set(name, add);
  }

  has(name: keyof Events & string): boolean {
    if (this.#deferred) this.#runDeferred(name);
    return this.#listeners.has(name);
  }

  emit<Name extends keyof Events & string>(name: Name, event: Events[Name]): void {
    void this.emitAndWait(name, event);
  }

  /** Resolves when all listeners have settled. `emission` identifies this emit on every node. */
  emitAndWait(name: string, event: unknown, emission?: string): Promise<void> {
    if (this.#deferred) this.#runDeferred(name);
    const listeners = this.#listeners.get(name);
    if (!listeners) return DONE;
    // An `error` listener that fails is only logged, or it would be called for its own failure.
    const place = { source: name === "error" ? "error listener" : "listener" };
    const pending = [...listeners]
      .map(({ run }) => this.attempt(() => run(event as never, emission), place))
      .filter((outcome) => outcome !== DONE);
    return pending.length === 0 ? DONE : Promise.all(pending).then(() => {});
  }

  attempt(work: () => unknown, place: Place): Promise<void> {
    try {
      const result = work();
      if (result !== DONE && isThenable(result)) {
        return Promise.resolve(result).then(() => {}, (error) => this.report(error, place));
      }
    } catch (error) {
      this.report(error, place);
    }
    return DONE;
  }

  report(error: unknown, place: Place): void {
    const { source, route, topic, connection } = place;
    const where = route ? " at {route}" : topic ? " of {topic}" : "";
    log.error(`Error in {source}${where}: {error}`, {
      source,
      route,
      topic,
      connection: connection?.id,
      error,
    });
    if (source !== "error listener") void this.emitAndWait("error", { ...place, error });
  }

  #runDeferred(name: string): void {
    const add = this.#deferred!.get(name);
    this.#deferred!.delete(name);
    add?.();
  }
}
