import { afterAll, expect, test } from "bun:test";
import { CONTRACT } from "../stores/contract.ts";
import { project } from "../support/runtimes.ts";
import { bundle, startWorker } from "./workerd.ts";

const server = await startWorker(
  await bundle(project({ "app.ts": "" }), `${import.meta.dir}/contract-worker.ts`),
);
afterAll(() => server.stop());

const outcome = async (body) => (await fetch(server.url, { method: "POST", body })).text();

test.each(Object.keys(CONTRACT))("in a Durable Object, %s", async (name) => {
  expect(await outcome(name)).toBe("passed");
});

test("a Durable Object with a newer schema is refused", async () => {
  expect(await outcome("newer")).toContain("schema is version 99");
});
