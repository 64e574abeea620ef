import type { Hono } from "hono";

/** Everything that one plugin, or the application itself, has added. */
export class Scope {
  /** How errors name its owner. */
  readonly owner: string;
  /** Made on first use. */
  http: Hono | undefined;
  readonly #undo = new Set<() => void>();
  #closed = false;

  constructor(owner: string) {
    this.owner = owner;
  }

  /** Runs `add`, which returns its own undoing. Gives a function that undoes it early. */
  keep(add: () => () => void): () => void {
    if (this.#closed) throw new Error(`${this.owner} has been removed, and can add nothing more.`);
    const undo = add();
    const once = (): void => {
      if (this.#undo.delete(once)) undo();
    };
    this.#undo.add(once);
    return once;
  }

  close(): void {
    this.#closed = true;
    for (const undo of [...this.#undo].reverse()) undo();
  }
}
