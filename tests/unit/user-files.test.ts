import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { loadApp, scanTopics } from "topicwire";
import { project, ROOT, run, RUNTIMES, start } from "../support/runtimes.ts";

const ACTION =
  `import { defineAction } from "topicwire"; export default defineAction({ handle() {} });`;
const utf16 = (text) => Buffer.from(text, "utf16le");
const SAVINGS = {
  "with a byte-order mark": (text) => `\ufeff${text}`,
  "with CRLF": (text) => text.replaceAll("\n", "\r\n"),
  "with CR": (text) => text.replaceAll("\n", "\r"),
};
const OTHER_ENCODINGS = {
  "Latin-1": (text) => Buffer.from(`# é\n${text}`, "latin1"),
  "UTF-16": (text) => utf16(`\ufeff${text}`),
  "big-endian UTF-16": (text) => utf16(`\ufeff${text}`).swap16(),
  "UTF-16 without a mark": utf16,
};

const table = (content) =>
  scanTopics(
    project({ "routes.yaml": content, "a.ts": ACTION, "b.ts": "", "topics/taken/[x].ts": ACTION }),
  );

/** The variables with one-letter names that `topicwire/env` sets from this file. */
async function env(content, runtime = "bun") {
  const dir = project({
    "app/.env": content,
    // Bun would read a .env by itself in the folder where it starts.
    "print.ts": `process.chdir(import.meta.dirname + "/app");
      await import("${ROOT}/runtime/platforms/process/env.ts");
      console.log(JSON.stringify(Object.entries(process.env).filter(([name]) => /^[A-Z]$/.test(name))));`,
  });
  return Object.fromEntries(JSON.parse(await run(runtime, [`${dir}/print.ts`]).succeeds()));
}

test.each(Object.keys(SAVINGS))("files that are saved %s read the same", async (how) => {
  const routes = await table(
    SAVINGS[how](
      `# é\nr:\n  path: é/{n}\n  callback: a.ts\n  requirements:\n    n: { pattern: 7, wildcard: no }\n`,
    ),
  );
  expect(routes["é/[n]#r"].entry).toEqual({
    name: "r",
    place: "routes.yaml:2",
    module: "a.ts",
    requirements: { n: "^(?:7)$" },
  });
  expect(await env(SAVINGS[how](`A=é # note\n\n# é\n export B = "1\\n2\n3" # note\nC='$A #'\nD=`)))
    .toEqual({ A: "é", B: "1\n2\n3", C: "$A #", D: "" });
});

test.each(Object.keys(OTHER_ENCODINGS))("a file in %s is refused by name", async (encoding) => {
  for (const name of [".env", "topicwire.yaml", "routes.yaml"]) {
    await expect(loadApp(project({ [name]: OTHER_ENCODINGS[encoding]("# empty\n") })))
      .rejects.toThrow(`${name} is not UTF-8 text. Save it as UTF-8.`);
  }
});

test("empty files say nothing", async () => {
  expect([Object.keys(await table("")), Object.keys(await table("# none\n")), await env("")])
    .toEqual([
      ["taken/[x].ts"],
      ["taken/[x].ts"],
      {},
    ]);
});

test.each([
  [
    "\nr: { path: 'taken/{y}', callback: a.ts }",
    /routes.yaml:2 \(r\).*both match|both match.*routes.yaml:2|taken.*routes.yaml:2/,
  ],
  [
    "r: { path: a, callback: a.ts }\ns: { path: /a/, callback: a.ts }",
    "routes.yaml:1 (r) and routes.yaml:2 (s) both match /a",
  ],
  ["r: { path: a, callback: App\\Chat }", "routes.yaml:1: App/Chat does not exist"],
  ["r: { path: a, callback: b.ts }", "routes.yaml:1: b.ts must export default"],
  ["r:\n  callback: a.ts\n  path: a/x-{b}", `routes.yaml:3: route r: the segment "x-{b}"`],
  [
    "r:\n  callback: a.ts\n  path: a/{b}\n  requirements:\n    b: a)|(b",
    "routes.yaml:5: route r: Invalid regular expression",
  ],
  [
    "r:\n  callback: a.ts\n  path: a/{b}\n  requirements:\n    c: x",
    "routes.yaml:5: route r has no {c}",
  ],
  ["r:\n  callback: a.ts", "routes.yaml:1: route r needs exactly one of path"],
  ["r:\n  path: a\n  calback: a.ts", "routes.yaml:3: route r: calback is not a known key"],
  ["r:\n\tpath: a", "routes.yaml:2: indent with spaces"],
])("a wrong route table is refused by file and line (%#)", async (text, message) => {
  await expect(table(text)).rejects.toThrow(message);
});

test.each(RUNTIMES)("on %s, .env is read by dotenv's rules", async (runtime) => {
  expect(await env(`A= \nB=1\nB=2\nC: 3\nD="a "b" c"\nE=a#b\nF="a#b"`, runtime))
    .toEqual({ A: "", B: "2", C: "3", D: `a "b" c`, E: "a", F: "a#b" });
});

test.each(RUNTIMES)("on %s, .env gives settings, under the environment", async (runtime) => {
  const dir = project({
    ".env": `\ufeffTOPICWIRE_HEARTBEAT="1234"\r\nTOPICWIRE_LIMITS_MESSAGE_BYTES=1`,
    "topics/a.ts": ACTION,
  });
  const server = await start(runtime, { dir, env: { TOPICWIRE_LIMITS_MESSAGE_BYTES: "999" } });
  expect((await server.connect()).frames[0]).toMatchObject({
    heartbeat: 1234,
    limits: { messageBytes: 999 },
  });
  await server.stop();
});
