import type { Hono } from "hono";
import type { Clock } from "../base/clock.ts";
import type { Phase } from "./phase.ts";

interface Parts {
  readonly phase: Phase;
  readonly clock: Clock;
}

/** Everything that one plugin, or the application itself, has added. */
export class Scope {
  /** How errors name its owner. */
  readonly owner: string;
  /** Made on first use. */
  http: Hono | undefined;
  readonly #parts: Parts;
  readonly #undo = new Set<() => void>();
  #closed = false;

  constructor(parts: Parts, owner: string) {
    this.#parts = parts;
    this.owner = owner;
  }

  /** Runs `add`, which returns its own undoing. Gives a function that undoes it early. */
  keep(add: () => () => void): () => void {
    if (this.#closed) throw new Error(`${this.owner} has been removed, and can add nothing more.`);
    const undo = add();
    // Waking repeats start-up and nothing else, so what was added later would be lost in a sleep.
    const maySleep = this.#parts.phase.started ? this.#parts.clock.stayAwake() : undefined;
    const once = (): void => {
      if (!this.#undo.delete(once)) return;
      maySleep?.();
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
