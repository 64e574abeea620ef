import { expect, test } from "bun:test";
import { limits, project, RUNTIMES, start } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";
import { until } from "./support/wait.ts";

const keep = endingAfterEach();
const dir = project({
  "app.ts": `
    import { defineAction } from "topicwire";
    const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
    export default { store: "memory", plugins: [{ name: "notes", register(app) {
      app.onConnect(({ query }) => pause(200).then(() => !query.has("stranger")));
      for (const name of ["connection.closed", "connection.rejected"]) app.on(name, () => console.log(name));
      app.mount("/", {
        note: defineAction({ handle: (c) => console.log("noted", c.msg) }),
        hang: defineAction({ handle: () => new Promise(() => {}) }),
      });
    } }] };`,
  "topics/.keep": "",
});

async function sendAndLeave(server, path, packets) {
  const peer = await server.connect(path, { welcome: false });
  peer.send(packets);
  peer.socket.close();
}

test.each(RUNTIMES)(
  "on %s, a client that leaves while it is being let in has its packets handled",
  async (runtime) => {
    const server = await keep(start(runtime, { dir }));
    const printed = (text) => until(() => server.program.stdout.includes(text), text);
    await sendAndLeave(server, "/?stranger", { route: "/note", msg: "stranger" });
    await printed("connection.rejected");
    await sendAndLeave(server, "/", { route: "/note", msg: "member" });
    await printed("connection.closed");
    expect(server.program.stdout.match(/noted \w+/g)).toEqual(["noted member"]);
  },
);

test("handlerMs bounds the wait for a departed client's packets", async () => {
  const server = await keep(start("bun", { dir, env: limits({ handlerMs: 400 }) }));
  await sendAndLeave(server, "/", [...Array(100).fill({ route: "/hang" }), {
    route: "/note",
    msg: "late",
  }]);
  await until(() => server.program.stdout.includes("connection.closed"));
  expect(server.program.stdout).not.toContain("noted");
});
