// What the examples in the docs take for granted. Keep this file's name: tsc leaves a .d.ts out
// of the project when a .ts has the same name, so these globals do not reach the source.
import type { App, Context } from "topicwire";
import type { Subscription } from "topicwire/client";
import type { Events } from "../client/types.ts";
import type { Routes } from "../topics.gen.ts";

declare global {
  const app: App;
  const c: Context;
  /** A client's subscription to a room of the demo. */
  const room: Subscription<Events<Routes, "/room/:roomId">>;

  namespace JSX {
    interface Element {
      readonly key: string | null;
    }
    interface IntrinsicElements {
      p: { key?: string | number };
    }
  }
}

/** This file also stands in for `react`, which is not a dependency. */
export declare function useSyncExternalStore<Snapshot>(
  subscribe: (onStoreChange: () => void) => () => void,
  getSnapshot: () => Snapshot,
): Snapshot;
