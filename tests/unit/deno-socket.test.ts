import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { DenoSocket } from "../../runtime/platforms/deno/listen.ts";

// A real reader cannot be made to take an exact number of bytes, so the backlog is played here.
test.each([[0, false], [1, true]])(
  "with a growing backlog of non-ASCII text, a reader that takes %d bytes is alive: %p",
  (taken, alive) => {
    const ws = Object.assign(new EventTarget(), {
      bufferedAmount: 0,
      send: (text) => ws.bufferedAmount += Buffer.byteLength(text),
    });
    const socket = new DenoSocket(ws, { abandon() {} });
    socket.send(["世界"]);
    for (let beat = 0; beat < 3; beat++) {
      socket.alive = false;
      socket.ping();
      socket.send(["世界", "世界"]);
      ws.bufferedAmount -= taken;
      socket.send(["世界"]);
      expect(socket.alive).toBe(alive);
    }
  },
);
