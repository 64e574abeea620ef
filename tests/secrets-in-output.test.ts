import { configure, reset } from "@logtape/logtape";
import { describe, expect, spyOn, test } from "bun:test";
import { inspect } from "node:util";
import { log } from "../runtime/logging/log.ts";
import { CLI, project, run, RUNTIMES, start } from "./support/runtimes.ts";
import { endingAfterEach } from "./support/scene.ts";
import { until } from "./support/wait.ts";

const keep = endingAfterEach();
const DATABASE = "postgres://app:hunter2@db.test/shop?sslpassword=hunter3&sslmode=require";
const HIDDEN = "postgres://app:[hidden]@db.test/shop?sslpassword=[hidden]&sslmode=require";

function logged(template, values) {
  using printed = spyOn(console, "error").mockImplementation(() => {});
  log.info(template, values);
  const [[line]] = printed.mock.calls;
  return line.startsWith("{") ? JSON.parse(line).message : line.replace(/^\S+ INFO /, "");
}

test.each([
  [DATABASE, HIDDEN],
  ["redis://:a/b?c#d@e@one:6379,two:6379/0", "redis://:[hidden]@one:6379,two:6379/0"],
  [`mysql://me@server:12/3"4@db`, "mysql://me@server:[hidden]@db"],
  [
    "https://me:a@b.test and wss://me:c@d.test",
    "https://me:[hidden]@b.test and wss://me:[hidden]@d.test",
  ],
  ["https://ghp_abc@git.test/a", "https://[hidden]@git.test/a"],
  ["http://a.test:80/?to=redis://:b@c", "http://a.test:80/?to=redis://:[hidden]@c"],
  ["/a?api_key=b&n=1&X-Amz-Signature=c", "/a?api_key=[hidden]&n=1&X-Amz-Signature=[hidden]"],
  ["host=db password=a dbname=b", "host=db password=[hidden] dbname=b"],
  ...[
    "http://localhost:5173/@fs/a?keyword=b",
    "at file:///C:/app/node_modules/@scope/a.js:1:2",
    `{"url":"redis://cache:6379","by":"ann@a.test"}`,
  ].map((text) => [text, text]),
])("the log writes %s as %s", (text, shown) => {
  expect(logged("{text}", { text })).toBe(JSON.stringify(shown));
});

const VALUES = {
  url: new URL(DATABASE),
  options: { url: DATABASE, password: "hunter4" },
  error: new AggregateError([new Error(DATABASE)], "All failed", { cause: new Error(DATABASE) }),
  reworded: Object.assign(new Error("Failed"), { stack: `Error: ${DATABASE}` }),
};
const TEMPLATE = `${DATABASE} {url} {options} {error} {reworded}`;

test("the log hides a password in its template and in every kind of value", () => {
  const line = logged(TEMPLATE, VALUES);
  expect(line).toStartWith(`${HIDDEN} "${HIDDEN}"`);
  expect(line).not.toContain("hunter");
});

test("LogTape is given no password either", async () => {
  const records = [];
  await configure({
    sinks: { kept: (record) => records.push(record) },
    loggers: [{ category: "topicwire", sinks: ["kept"] }, { category: "logtape", sinks: [] }],
  });
  log.error(TEMPLATE, VALUES);
  await reset();
  const [{ rawMessage, properties }] = records;
  expect(inspect([rawMessage, properties], { depth: 9 })).not.toContain("hunter");
  expect(properties.error.errors[0].message).toBe(HIDDEN);
});

const THROW = `throw new Error("No ${DATABASE}", { cause: new Error("${DATABASE}") })`;

describe.each(RUNTIMES)("on %s", (runtime) => {
  test("a handler's error has no password, in the log or in the inspector", async () => {
    const dir = project({
      "topics/fail.ts": `import { defineAction } from "topicwire";
        export default defineAction({ handle() { ${THROW}; } });`,
    });
    const env = {
      TOPICWIRE_LOG_FORMAT: runtime === "bun" ? "text" : "json",
      TOPICWIRE_INSPECTOR_KEY: "key",
    };
    const server = await keep(start(runtime, { dir, args: ["--store", "memory"], env }));
    const [headers, peer] = [{ authorization: "Bearer key" }, await server.connect()];
    const tail = await until(async () => {
      await peer.ask("/fail");
      const text = await (await fetch(`${server.url}/_inspector/api/tail`, { headers })).text();
      return text.includes("db.test") && text;
    });
    await until(() => server.program.stderr.includes("Caused by"));
    for (const text of [tail, server.program.stderr]) {
      expect(text).toContain(HIDDEN);
      expect(text).not.toContain("hunter");
    }
  });

  async function expectHidden(program) {
    expect(await program.exited).toBe(1);
    expect(program.stderr).toContain(HIDDEN);
    expect(program.stderr).not.toContain("hunter");
  }

  test("the command's failure has no password", async () => {
    await expectHidden(run(runtime, [CLI, "serve", project({ "app.ts": THROW }), "--port", "0"]));
  });

  test("a built server's failure has no password", async () => {
    const dir = project({
      "app.ts":
        `export default { store: "memory", plugins: [{ name: "db", register() { ${THROW}; } }] };`,
    });
    await run(runtime, [CLI, "build", dir, "--target", runtime]).succeeds();
    await expectHidden(run(runtime, [`${dir}/server.gen.ts`], { env: { PORT: "0" } }));
  });
});
