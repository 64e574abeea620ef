import type { Audience, ConnectionFilter, ConnectionSet } from "../../api/connection.ts";
import type { AppEvents } from "../../api/events.ts";
import type { EventFrame } from "../../api/protocol.ts";
import type { Emitter } from "../../base/emitter.ts";
import { checkCloseCode, Close } from "../../connections/close-codes.ts";
import type { Registry } from "../../connections/registry.ts";
import type { Engine } from "../../engines/engine.ts";
import { SharedFrame } from "../../protocols/shared-frame.ts";
import { closeInOrder, type ClosingParts } from "../../pubsub/close-in-order.ts";
import { directEvent } from "../../pubsub/event.ts";
import type { Router } from "../../routing/router.ts";
import { nameOf, segmentsOf } from "../../text/path-segments.ts";
import { checkOptions } from "../../validation/options.ts";
import { idsOf } from "./audience.ts";

const FILTER_TYPES: Record<string, string> = {
  id: "string",
  user: "string",
  role: "string",
  topic: "string",
  path: "string",
  ip: "string",
  authenticated: "boolean",
} satisfies Record<keyof ConnectionFilter, string>;

interface Parts extends ClosingParts {
  readonly engine: Pick<Engine, "nodes">;
  readonly connections: Registry;
  readonly router: Router;
  readonly events: Emitter<AppEvents>;
}

export function connectionSet(
  parts: Parts,
  given: ConnectionFilter = {},
): ConnectionSet {
  const { engine: { nodes }, order, connections, router, events } = parts;
  const filter = checkFilter(given);

  // For a queued send. `ask` skips connections that a later `close` mutes, so send to those here.
  function aheadOfLaterCloses<T>(
    frame: EventFrame,
    except: readonly string[],
    ask: () => T,
  ): () => T {
    const owed = new Set(connections.find(filter).filter((each) => !each.isBlocked));
    return () => {
      const shared = new SharedFrame(frame);
      for (const each of connections.find(filter)) {
        if (!each.isBlocked || !owed.has(each) || except.includes(each.id)) continue;
        each.sendShared(shared, frame.event);
      }
      return ask();
    };
  }

  return {
    async send(event: string, msg?: unknown, options?: { except?: Audience }) {
      checkOptions("send", options, ["except"]);
      const frame = directEvent(event, msg);
      const except = idsOf(options?.except) ?? [];
      const ask = (): Promise<unknown> => nodes.ask("send", { filter, frame, except });
      await order.send(
        filter.topic,
        order.holdsSends(filter.topic) ? aheadOfLaterCloses(frame, except, ask) : ask,
      );
      events.emit("message.sent", { event, msg, filter });
    },
    list: async () => (await nodes.ask("list", { filter })).flat(),
    count: async () => (await nodes.ask("count", { filter })).reduce((sum, n) => sum + n, 0),
    async unsubscribe(topic) {
      const { name } = router.topic(topic);
      await order.remove(
        [name],
        () => nodes.ask("unsubscribe", { filter, topic: name, reason: "forbidden" }),
      );
    },
    async close(code = Close.removed, reason = "") {
      checkCloseCode(code);
      // A ban must also catch a connection whose `onConnect` hooks are still running.
      const here = connections.find(filter, true);
      const isAlone = nodes.isAlone || (filter.id !== undefined && here.length > 0);
      await Promise.all([
        ...here.map((each) => closeInOrder(parts, each, code, reason)),
        // Other nodes' subscriptions are unknown here, so wait for pending writes to every topic.
        isAlone || order.remove(undefined, () => nodes.ask("close", { filter, code, reason })),
      ]);
    },
  };
}

// Validate strictly: a misspelled key, or `{ user: undefined }`, must not match every connection.
function checkFilter(filter: ConnectionFilter): ConnectionFilter {
  for (const [key, value] of Object.entries(filter)) {
    if (!Object.hasOwn(FILTER_TYPES, key)) {
      const keys = Object.keys(FILTER_TYPES).join(", ");
      throw new TypeError(`Connections cannot be filtered by ${key}. The keys are ${keys}.`);
    }
    for (const each of key === "role" && Array.isArray(value) ? value : [value]) {
      const type: string = typeof each;
      if (type === FILTER_TYPES[key]) continue;
      throw new TypeError(`The filter's ${key} must be a ${FILTER_TYPES[key]}, not ${type}.`);
    }
  }
  const { topic } = filter;
  return topic === undefined ? { ...filter } : { ...filter, topic: nameOf(segmentsOf(topic)) };
}
