import { describe, expect, test } from "bun:test";
import { project, RUNTIMES, start } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";

const keep = endingAfterEach();

describe.each(RUNTIMES)("on %s", (runtime) => {
  test("a Node stream that is idle is destroyed by a cancel", async () => {
    const dir = project({
      "topics/tail.ts":
        `import { PassThrough } from "node:stream"; import { defineAction } from "topicwire";
        export default defineAction({ handle(c) {
          const lines = new PassThrough({ objectMode: true }).on("close", () => c.connection.send("closed"));
          lines.write(1);
          return lines;
        } });`,
    });
    const server = await keep(start(runtime, { dir }));
    const peer = await server.connect();
    peer.send({ route: "/tail", id: 1 });
    await peer.next({ type: "chunk" });
    await peer.call("/$cancel", { id: 1 });
    await peer.next({ event: "closed" });
    expect([peer.all({ type: "error" }), server.program.stderr]).toEqual([[], ""]);
  });
});
