import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { constants, deflateRawSync } from "node:zlib";
import { bundle, copyOf, startWorker } from "./cloudflare/workerd.ts";
import { FIXTURE, limits, start } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";
import { range, unique, until } from "./support/wait.ts";

const keep = endingAfterEach();
const worker = await bundle(copyOf(FIXTURE));
const ON = { TOPICWIRE_COMPRESSION: "true" };
const OFFER = { headers: { "sec-websocket-extensions": "permessage-deflate" } };
const COMPRESSED_TEXT = 0x41;

const agreed = (peer) => peer.socket.headers.get("sec-websocket-extensions") || undefined;
const deflated = (packet) =>
  deflateRawSync(JSON.stringify(packet), { finishFlush: constants.Z_SYNC_FLUSH }).subarray(0, -4);

describe.each(["bun", "workerd"])("%s", (platform) => {
  let server;
  beforeAll(async () =>
    server = await (platform === "workerd" ? startWorker(worker) : start(platform, { env: ON }))
  );
  afterAll(() => server.stop());

  test.each(["text ", "Grüße, 世界 🌍 "])(
    "an event of %p shrinks for those who offered it, and the rest get it as it is",
    async (piece) => {
      const [topic, msg] = [`/long/${unique()}`, piece.repeat(2000)];
      const peers = await Promise.all([OFFER, OFFER, {}].map((each) => server.connect("/", each)));
      for (const peer of peers) await peer.call(`${topic}/$subscribe`);
      peers[0].socket.frame(COMPRESSED_TEXT, deflated({ route: `${topic}/publish`, msg: { msg } }));
      for (const peer of peers) await peer.next({ type: "event", msg });
      expect(peers.map((peer) => agreed(peer)?.split(";")[0]))
        .toEqual(["permessage-deflate", "permessage-deflate", undefined]);
      expect(peers.map(({ socket }) => socket.bytesRead < 2000)).toEqual([true, true, false]);
    },
  );

  test.each([1.5, 20])("messageBytes applies to the inflated size (%p MiB)", async (mib) => {
    const peer = await server.connect("/", OFFER);
    const small = deflated({ route: "/echo", msg: "x".repeat(mib * 2 ** 20), id: 1 });
    expect(small.length).toBeLessThan(30_000);
    peer.socket.frame(COMPRESSED_TEXT, small);
    expect((await until(() => peer.socket.closed)).code).toBe(1009);
  });
});

test("it is off by default", async () => {
  const peer = await (await keep(start("bun"))).connect("/", OFFER);
  expect([agreed(peer), await peer.call("/echo", "x".repeat(5000))]).toEqual([
    undefined,
    "x".repeat(5000),
  ]);
});

test("on Bun, a read that inflates to twice queuedBytes is served, and a far larger one is closed", async () => {
  const server = await keep(start("bun", { env: { ...ON, ...limits({ queuedBytes: 4e6 }) } }));
  const [peer, other] = [await server.connect("/", OFFER), await server.connect()];
  const small = deflated({ route: "/$ping", msg: "x".repeat(1e6) });
  peer.socket.together(() => range(8).forEach(() => peer.socket.frame(COMPRESSED_TEXT, small)));
  await until(() => peer.all({ type: "pong" }).length === 8);
  peer.socket.together(() => range(400).forEach(() => peer.socket.frame(COMPRESSED_TEXT, small)));
  expect(await until(() => peer.socket.closed))
    .toEqual({ code: 4429, reason: expect.stringContaining("queuedBytes") });
  expect(await other.call("/echo", 1)).toBe(1);
});

test("Deno says that it cannot, and serves a client that offers it", async () => {
  const server = await keep(start("deno", { env: ON }));
  const peer = await server.connect("/", OFFER);
  expect([agreed(peer), await peer.call("/echo", 1)]).toEqual([undefined, 1]);
  await until(() => server.program.stderr.includes("Deno cannot compress"));
});
