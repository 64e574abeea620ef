// Written by `topicwire build`. Do not edit it.
// deno-fmt-ignore-file
import route0 from "./topics/list/[listId]/_topic.ts";
import route1 from "./topics/list/[listId]/add.ts";
import route2 from "./topics/list/[listId]/remove.ts";
import route3 from "./topics/list/[listId]/tick.ts";

export const routes = {
  "list/[listId]/_topic.ts": route0,
  "list/[listId]/add.ts": route1,
  "list/[listId]/remove.ts": route2,
  "list/[listId]/tick.ts": route3,
};

/** For `connect<Routes>(url)`. Import it with `import type`. */
export type Routes = typeof routes;
