import { RouteError } from "../base/errors.ts";
import { errorBody } from "../protocols/error-body.ts";
import type { EngineNode, Nodes } from "./engine.ts";
import {
  type ListedMember,
  type OperationName,
  type OperationTarget,
  targetOf,
} from "./operations.ts";

export interface Transport extends Pick<Nodes, "ready" | "self"> {
  /** Runs an operation on the other nodes that `targetOf` selects, and possibly on more. */
  askOthers(name: OperationName, args: OperationTarget): Promise<unknown[]>;
}

/** Implements `Nodes` for any engine. Without a transport, this node is the only one. */
export function nodesOf(node: EngineNode, transport?: Transport): Nodes {
  return {
    get ready() {
      return transport?.ready ?? true;
    },
    isAlone: !transport,
    self: transport?.self ?? "",
    async ask(name, args) {
      const { connection } = targetOf(name, args as OperationTarget);
      const isOnlyHere = !transport || (connection !== undefined && node.hasConnection(connection));
      const [mine, others] = await Promise.all([
        node.operations[name](args as never),
        isOnlyHere ? [] : transport.askOthers(name, args as OperationTarget),
      ]);
      return [mine, ...others].filter((answer) => answer !== undefined && answer !== null) as never;
    },
  };
}

/** Runs an operation for another node. Unexpected errors are reported, and become `internal`. */
export async function serveOperation(
  node: EngineNode,
  name: OperationName,
  args: OperationTarget,
): Promise<unknown> {
  try {
    return await node.operations[name](args as never);
  } catch (error) {
    if (error instanceof RouteError) throw error;
    node.events.report(error, {
      source: name === "subscribe" ? "onSubscribe" : "engine",
      topic: args.topic,
    });
    const { code, message } = errorBody(error);
    throw new RouteError(code, message);
  }
}

export async function askForMembers(nodes: Nodes, topic: string): Promise<ListedMember[]> {
  return (await nodes.ask("members", { topic })).flat();
}
