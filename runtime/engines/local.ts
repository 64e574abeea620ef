import type { Operations } from "../app/operations.ts";
import { DONE } from "../awaitable.ts";
import type { Engine, EngineNode, Publication } from "./engine.ts";

/** The engine for one process. */
export class LocalEngine implements Engine {
  readonly #node: EngineNode;

  constructor(node: EngineNode) {
    this.#node = node;
  }

  publish(publication: Publication): void {
    this.#node.deliver(publication);
  }

  async ask<Name extends keyof Operations>(
    name: Name,
    ...args: Parameters<Operations[Name]>
  ): Promise<Awaited<ReturnType<Operations[Name]>>[]> {
    return [await Reflect.apply(this.#node.operations[name], undefined, args)];
  }

  close(): Promise<void> {
    return DONE;
  }
}
