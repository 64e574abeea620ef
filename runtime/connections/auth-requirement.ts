/** Tracks whether connections must sign in. Several plugins can each require that they do. */
export class AuthRequirement {
  readonly #demands = new Set<{ graceMs: number }>();

  /** How long a guest has to sign in. Undefined if sign-in is not required. */
  get graceMs(): number | undefined {
    return this.#demands.size > 0
      ? Math.min(...Array.from(this.#demands, ({ graceMs }) => graceMs))
      : undefined;
  }

  /** Returns a function that withdraws the demand. That function returns false if called again. */
  demand(graceMs: number): () => boolean {
    const demand = { graceMs };
    this.#demands.add(demand);
    return () => this.#demands.delete(demand);
  }
}
