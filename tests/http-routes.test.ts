import { expect, test } from "bun:test";
import { project, start } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";

const keep = endingAfterEach();

test("a slow HTTP route, and a pause in a stream, outlast Bun's own timeout", async () => {
  const dir = project({
    "app.ts": `const pause = () => new Promise((resolve) => setTimeout(resolve, 13_500));
      export default { plugins: [{ name: "slow", register({ http }) {
        http.get("/slow", (c) => pause().then(() => c.text("late")));
        http.get("/events", () => new Response(new ReadableStream({ async start(events) {
          events.enqueue("one ");
          await pause();
          events.enqueue("two");
          events.close();
        } })));
      } }] };`,
  });
  const server = await keep(start("bun", { dir }));
  const texts = ["slow", "events"].map(async (path) =>
    (await fetch(`${server.url}/${path}`)).text()
  );
  expect(await Promise.all(texts)).toEqual(["late", "one two"]);
});
