import { expect, test } from "bun:test";
import { checkOutRelease, hasRelease } from "../support/released.ts";
import { FIXTURE, outsideFolder, run } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { bundle, copyOf, dryRun, startWorker } from "./workerd.ts";

const keep = endingAfterEach();

test.skipIf(!hasRelease)(
  "what the first release wrote in a Durable Object opens whole",
  async () => {
    const [release, storage, key] = [checkOutRelease(), outsideFolder(), crypto.randomUUID()];
    const app = `${release}/tests/fixtures/app`;
    await run("bun", ["cli/main.ts", "build", app, "--target", "cloudflare"], { cwd: release })
      .succeeds();
    const old = await startWorker(await dryRun(app), { storage });
    let position;
    try {
      const peer = await old.connect("/?user=a");
      ({ position } = await peer.call("/kept/1/$subscribe"));
      await peer.call("/kept/1/publish", { msg: "öne" }, { key });
      await peer.call("/store", ["set", "key", { a: 1 }]);
      await peer.call("/log", ["audit", "append", "a"]);
    } finally {
      await old.stop();
    }

    const server = await keep(startWorker(await bundle(copyOf(FIXTURE)), { storage }));
    const peer = await server.connect("/?user=a");
    expect(await peer.call("/kept/1/$subscribe", { since: position }))
      .toEqual({ position: { ...position, offset: 1 }, recovered: true });
    await peer.call("/kept/1/publish", { msg: "öne" }, { key });
    await peer.call("/kept/1/publish", { msg: "two" });
    expect(await peer.collect(2)).toEqual(["öne", "two"]);
    expect(await peer.call("/store", ["get", "key"])).toEqual({ a: 1 });
    expect(await peer.call("/log", ["audit", "append", "b"])).toBe(2);
  },
);
