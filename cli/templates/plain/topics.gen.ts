// Written by `topicwire build`. Do not edit it.
// deno-fmt-ignore-file
import route0 from "./topics/room/[roomId]/_topic.ts";
import route1 from "./topics/room/[roomId]/publish.ts";

export const routes = {
  "room/[roomId]/_topic.ts": route0,
  "room/[roomId]/publish.ts": route1,
};

/** For `connect<Routes>(url)`. Import it with `import type`. */
export type Routes = typeof routes;
