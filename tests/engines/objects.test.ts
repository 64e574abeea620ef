import { afterAll, expect, test } from "bun:test";
import { bundle, startWorker } from "../cloudflare/workerd.ts";
import { project } from "../support/runtimes.ts";
import { CONTRACT } from "./contract.ts";

const server = await startWorker(
  await bundle(project({ "app.ts": "" }), `${import.meta.dir}/objects-worker.ts`),
);
afterAll(() => server.stop());

test.each(Object.keys(CONTRACT))("the engine of gateways and homes: %s", async (body) => {
  expect(await (await fetch(server.url, { method: "POST", body })).text()).toBe("passed");
});
