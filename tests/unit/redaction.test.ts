import { configure, reset } from "@logtape/logtape";
import { expect, spyOn, test } from "bun:test";
import { formatPayload } from "../../plugins/inspector/redact.ts";
import { log } from "../../runtime/logging/log.ts";
import { sign } from "../support/tokens.ts";
import { range } from "../support/wait.ts";

const TOKEN = await sign();

test("LogTape is given no token and no control character, and a clean error as it is", async () => {
  const records = [];
  await configure({
    sinks: { kept: (record) => records.push(record.properties) },
    loggers: [{ category: "topicwire", sinks: ["kept"] }, { category: "logtape", sinks: [] }],
  });
  const clean = new Error("Nothing to hide");
  const error = new TypeError(`a\nb ${TOKEN}`, { cause: new Error("/?access_token=secret&a") });
  const nested = { list: [Object.assign(new Error("a"), { detail: "\x9b" })], token: "secret" };
  log.error("{route} {error} {clean} {nested}", { route: "/a\x1b", error, clean, nested });
  await reset();
  const [given] = records;
  expect([given.route, given.error.name, given.error.message, given.error.cause.message])
    .toEqual([
      String.raw`/a\u001b`,
      "TypeError",
      String.raw`a\u000ab [hidden]`,
      "/?access_token=[hidden]&a",
    ]);
  expect(given.error.stack).not.toContain(TOKEN);
  expect(given.clean).toBe(clean);
  expect([given.nested.list[0].detail, given.nested.token])
    .toEqual([String.raw`\u009b`, "[hidden]"]);
});

test.each([
  [`a\n${TOKEN}`],
  [`access_token%3D${TOKEN}`],
  ["bearer secret"],
  ["?access%5Ftoken=secret"],
  [{ access_token: "secret", inner: [`\t${TOKEN}`] }],
])("the log hides the token in %j", (value) => {
  using printed = spyOn(console, "error").mockImplementation(() => {});
  log.info("{value}", { value });
  expect(printed.mock.calls[0][0]).toContain("[hidden]");
  expect(printed.mock.calls[0][0]).not.toMatch(/secret|eyJ/);
});

test("the inspector hides a token wherever it stands, even across the cut", () => {
  expect(formatPayload({ a: `x\n${TOKEN} y`, password: 1, b: "eyJ-eyJ" }))
    .toBe(`{"a":"x\\n[hidden] y","password":"[hidden]","b":"eyJ-eyJ"}`);
  expect(formatPayload(" ".repeat(1950) + TOKEN)).toEndWith(`[hidden]"`);
});

test("the inspector serialises only the start of a large payload", () => {
  let read = 0;
  const item = { toJSON: () => ++read };
  expect(formatPayload(range(100_000).map(() => item))).toMatch(/^\[1,2,3,.{1993}…$/);
  expect(read).toBeLessThan(10_000);
});

test("the inspector hides what a schema quotes of a secret", () => {
  const issues = [{ path: "name", message: "too short" }, {
    path: "a.password",
    message: "hunter",
  }];
  expect(formatPayload({ message: "Invalid msg at name: too short", issues })).not.toContain(
    "hunter",
  );
  expect(formatPayload(issues)).toContain("too short");
  expect(formatPayload(`Publishing a to /b: Invalid event at apiKey: got "hunter"`))
    .toBe(`"Publishing a to /b: Invalid event at apiKey: [hidden]"`);
});
