import type { Hono } from "hono";
import type { Clock } from "../base/clock.ts";
import type { Phase } from "./phase.ts";

interface Parts {
  readonly phase: Phase;
  readonly clock: Clock;
}

/** Tracks everything that one plugin, or the application itself, has added, so it can be undone. */
export class Scope {
  /** The owner's name in error messages, such as "The plugin auth". */
  readonly owner: string;
  http: Hono | undefined;
  readonly #parts: Parts;
  readonly #undo = new Set<() => void>();
  #closed = false;

  constructor(parts: Parts, owner: string) {
    this.#parts = parts;
    this.owner = owner;
  }

  /** Runs `add`, and keeps the undo function that it returns. Call the result to undo early. */
  keep(add: () => () => void): () => void {
    if (this.#closed) throw new Error(`${this.owner} has been removed, and can add nothing more.`);
    const undo = add();
    // Waking reruns only start-up, so anything added later must keep the host awake to survive.
    const allowSleep = this.#parts.phase.started ? this.#parts.clock.stayAwake() : undefined;
    const once = (): void => {
      if (!this.#undo.delete(once)) return;
      allowSleep?.();
      undo();
    };
    this.#undo.add(once);
    return once;
  }

  close(): void {
    this.#closed = true;
    for (const undo of [...this.#undo].reverse()) undo();
  }
}
