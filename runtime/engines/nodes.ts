import { RouteError } from "../base/errors.ts";
import { errorBody } from "../protocols/error-body.ts";
import type { EngineNode, Nodes } from "./engine.ts";
import { type ListedMember, type OperationName, type Subject, targetOf } from "./operations.ts";

/** How an engine reaches the other nodes. */
export interface Transport extends Pick<Nodes, "ready" | "self"> {
  /** Runs an operation on the others that `targetOf` names. It may ask more nodes than those. */
  askOthers(name: OperationName, args: Subject): Promise<unknown[]>;
}

/** The role `nodes` for any engine. Without a transport, this node is the only one. */
export function nodesOf(node: EngineNode, transport?: Transport): Nodes {
  return {
    get ready() {
      return transport?.ready ?? true;
    },
    isAlone: !transport,
    self: transport?.self ?? "",
    async ask(name, args) {
      const { connection } = targetOf(name, args as Subject);
      const isOnlyHere = !transport || (connection !== undefined && node.holds(connection));
      const [mine, others] = await Promise.all([
        node.operations[name](args as never),
        isOnlyHere ? [] : transport.askOthers(name, args as Subject),
      ]);
      return [mine, ...others].filter((answer) => answer !== undefined && answer !== null) as never;
    },
  };
}

/** Runs an operation for another node. A bug is reported here, and the caller is told `internal`. */
export async function serveOperation(
  node: EngineNode,
  name: OperationName,
  args: Subject,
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

/** Lists a topic's members by asking the nodes that have its subscribers. */
export async function askForMembers(nodes: Nodes, topic: string): Promise<ListedMember[]> {
  return (await nodes.ask("members", { topic })).flat();
}
