import { expect, test } from "bun:test";
import { behaviour, differsIn, except, OVERLOAD } from "../behaviour/suite.ts";
import { proxiedClients, shows } from "../support/clients.ts";
import { notesSoFar } from "../support/notes.ts";
import { FIXTURE } from "../support/runtimes.ts";
import { bundle, copyOf, startWorker } from "./workerd.ts";

const fixture = await bundle(copyOf(FIXTURE));
let evictions = 0;

// An object has its own sockets, front Worker, store and alarms, and takes its routes from a build.
behaviour("workerd", (env) => startWorker(fixture, { env }), {
  areas: differsIn([
    ...["protocol", "routing", "dispatch", "connections", "limits", "access", "errors"],
    ...[
      "topics",
      "history",
      "keys",
      "presence",
      "state",
      "removals",
      "resumable streams",
      "timers",
    ],
  ]),
});

// Whatever a connection or a subscription holds has to be saved, so nearly every area differs here.
behaviour(
  "workerd, hibernating between steps",
  (env) => startWorker(fixture, { env, hibernating: true, onEviction: () => evictions++ }),
  {
    platform: "workerd",
    areas: differsIn(except(...OVERLOAD, "limits", "routing", "malformed requests")),
  },
);

const clientOf = proxiedClients();

test("state, cursors and a finished stream are there after hibernation", async () => {
  const server = await startWorker(fixture);
  try {
    const [owner, watcher] = [await clientOf({ server }), await clientOf({ server })];
    const [board, key] = [watcher.subscribe("/board/1"), crypto.randomUUID()];
    await owner.subscribe("/board/1").ready;
    await owner.call("/board/1/set", ["note", { text: "a" }]);
    await owner.call("/board/1/own", ["cursor", 1]);
    await owner.call("/board/1/set", ["brief", 1, { ttl: 3000 }]);
    await Array.fromAsync(owner.stream("/answer/1/ask", {}, { key }));
    const before = (await shows(board, ({ state }) => state.size === 3)).state;
    const changes = [];
    board.onState((change) => changes.push(change));
    await server.hibernate();
    await shows(board, ({ state }) => !state.has("brief"));
    await server.hibernate();
    await watcher.call("/board/1/add", "cursor");
    expect(changes).toEqual([{ set: [], deleted: ["brief"] }, {
      set: [["cursor", 2]],
      deleted: [],
    }]);
    expect(board.getSnapshot().state.get("note")).toBe(before.get("note"));
    await expect(Array.fromAsync(watcher.stream("/answer/1/ask", { other: true }, { key })))
      .rejects.toMatchObject({ code: "conflict" });
    const notes = await server.connect();
    await notes.call("/notes/1/$subscribe");
    expect(await Array.fromAsync(watcher.stream("/answer/1/ask", {}, { key }))).toEqual([1, 2, 3]);
    expect(await notesSoFar({ tag: 1, watcher: notes })).toEqual([]);
    await server.hibernate();
    owner.close();
    await shows(board, ({ state }) => !state.has("cursor"));
    expect(watcher.proxy.accepted).toBe(1);
  } finally {
    await server.stop();
  }
});

test("hibernation was really forced", () => expect(evictions).toBeGreaterThan(100));
