import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { connect } from "topicwire/client";
import { http } from "topicwire/client/http";
import { describeWithNginx, startNginx } from "../support/nginx.ts";
import { CLI, project, run, RUNTIMES, start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { until } from "../support/wait.ts";

const keep = endingAfterEach();
const TOKEN = "SECRET +/=(é), %2";
const dir = project({
  "app.ts": `
    import { auth } from "topicwire/plugins/auth";
    const authenticate = ({ token }) => token && { user: { id: token, roles: [] } };
    export default { store: "memory", fallback: true, plugins: [auth({ providers: [{ authenticate }] })] };`,
  "topics/me.ts": `
    import { defineAction } from "topicwire";
    export default defineAction({ handle: (c) => [c.user.id, c.connection.query.size] });`,
});

class Blocked {
  constructor() {
    throw new Error("Blocked.");
  }
}

describeWithNginx("behind nginx", () => {
  test.each(RUNTIMES)(
    "a token reaches the server on %s, and not the access log",
    async (runtime) => {
      const log = `${project()}/access.log`;
      const proxy = await keep(
        startNginx(await keep(start(runtime, { dir })), `access_log ${log};`),
      );
      for (const options of [{}, { fallback: http, WebSocket: Blocked }]) {
        const client = await keep(connect(`${proxy.url}/ws`, { token: () => TOKEN, ...options }));
        expect(await client.call("/me")).toEqual([TOKEN, 0]);
        client.close();
      }
      const lines = await until(() =>
        /^(?=[^]*GET \/ws)[^]*POST \/ws[^]*/.exec(readFileSync(log, "utf8"))
      );
      expect(lines[0]).not.toContain("SECRET");
    },
  );
});

test.each(RUNTIMES)(
  "the command connect keeps its token out of the URL, on %s",
  async (runtime) => {
    const server = await keep(start("bun", { dir }));
    const command = await keep(run(runtime, [CLI, "connect", server.url, "--token", "ann"]));
    command.child.stdin.write("/me\n");
    command.child.stdin.end();
    await until(() => command.stdout.includes(`"reply"`), () => command.stdout + command.stderr);
    expect(command.stdout).toContain(`["ann",0]`);
  },
);

test.each([
  ["the WebSocket class", {
    token: () => TOKEN,
    WebSocket: class {
      constructor(_url, protocols) {
        throw new Error(`Insecure, with ${protocols}`);
      }
    },
  }],
  ["the token function", {
    token() {
      throw new Error("Insecure");
    },
  }],
])("what %s throws is the client's error, without the token", async (_name, options) => {
  const client = await keep(connect("ws://127.0.0.1:1", options));
  const { message } = await until(() => client.state.getSnapshot().error);
  expect(message).toContain("Insecure");
  expect(message).not.toContain("SECRET");
});
