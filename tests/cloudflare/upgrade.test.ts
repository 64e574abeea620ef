import { describe, expect, test } from "bun:test";
import { checkOutRelease, hasRelease } from "../support/released.ts";
import { FIXTURE, outsideFolder, ROOT, run } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { SET_UPS } from "./set-ups.ts";
import { bundle, copyOf, dryRun, startWorker } from "./workerd.ts";

const keep = endingAfterEach();

describe.skipIf(!hasRelease)("after the first release", async () => {
  const release = checkOutRelease();
  async function released(fixture) {
    const app = `${release}/tests/fixtures/${fixture}`;
    await run("bun", ["cli/main.ts", "build", app, "--target", "cloudflare"], { cwd: release })
      .succeeds();
    return await dryRun(app);
  }
  const [old, current] = [await released("app"), await bundle(copyOf(FIXTURE))];

  test.each(SET_UPS)(
    "what it wrote in a Durable Object opens whole with %s",
    async (_name, env) => {
      const [storage, key] = [outsideFolder(), crypto.randomUUID()];
      const large = "x".repeat(499_995) + "😀".repeat(20);
      const first = await startWorker(old, { storage });
      let position;
      try {
        const peer = await first.connect("/?user=a");
        ({ position } = await peer.call("/kept/1/$subscribe"));
        await peer.call("/kept/1/publish", { msg: "öne" }, { key });
        for (const name of "abcdefgh") await peer.call("/store", ["set", name, { name }]);
        await peer.call("/store", ["set", "brief", 1, { ttl: 600_000 }]);
        await peer.call("/log", ["audit", "append", "a"]);
        await peer.call("/store", ["set", "large", large]);
      } finally {
        await first.stop();
      }

      const server = await keep(startWorker(current, { storage, env }));
      const peer = await server.connect("/?user=a");
      const returned = await peer.call("/kept/1/$subscribe", { since: position });
      expect(returned).toMatchObject({ position: { offset: 1 }, recovered: false });
      await peer.call("/kept/1/$subscribe", { since: { ...returned.position, offset: 0 } });
      await peer.call("/kept/1/publish", { msg: "öne" }, { key });
      await peer.call("/kept/1/publish", { msg: "two" });
      expect(await peer.collect(2)).toEqual(["öne", "two"]);
      expect((await peer.call("/store", ["list"])).filter(({ key }) => key !== "chat/format"))
        .toEqual(
          [..."abcdefgh"].map((key) => ({ key, value: { name: key } }))
            .toSpliced(2, 0, { key: "brief", value: 1 }).concat({ key: "large", value: large }),
        );
      expect(await peer.call("/log", ["audit", "append", "b"])).toBe(2);
    },
  );

  test("the sockets that it accepted go on, with their users, data and subscriptions", async () => {
    const later = [await bundle(copyOf(`${ROOT}/tests/fixtures/edge`))];
    const server = await keep(
      startWorker(await released("edge"), { later, env: { PUBLISH_KEY: "key" } }),
    );
    const [ann, bob] = [
      await server.connect("/?user=ann&tab=1"),
      await server.connect("/?user=bob"),
    ];
    for (const peer of [ann, bob]) await peer.call("/room/1/$subscribe");
    await ann.call("/keep", 100_000);
    await server.deploy();
    await bob.call("/room/1/say", "after");
    expect(await ann.collect(1)).toEqual(["after"]);
    expect(await ann.call("/kept")).toMatchObject({ length: 100_000, user: { id: "ann" } });
    expect((await bob.call("/room/1/$subscribe")).members).toContainEqual({ id: "ann", info: "1" });
  });
});
