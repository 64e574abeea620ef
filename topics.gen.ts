// Written by `topicwire build`. Do not edit it.
// deno-fmt-ignore-file
import route0 from "./topics/echo.ts";
import route1 from "./topics/ping.ts";
import route2 from "./topics/room/[roomId]/_topic.ts";
import route3 from "./topics/room/[roomId]/join.ts";
import route4 from "./topics/room/[roomId]/leave.ts";
import route5 from "./topics/room/[roomId]/publish.ts";

export const routes = {
  "echo.ts": route0,
  "ping.ts": route1,
  "room/[roomId]/_topic.ts": route2,
  "room/[roomId]/join.ts": route3,
  "room/[roomId]/leave.ts": route4,
  "room/[roomId]/publish.ts": route5,
};

/** For `connect<Routes>(url)`. Import it with `import type`. */
export type Routes = typeof routes;
