import { readFileSync } from "node:fs";
import process from "node:process";
import { type ArgsDef, type CommandDef, defineCommand } from "citty";
import { createPublisher, type Publishing } from "../client/publisher.ts";
import { RouteError } from "../mod.ts";
import { readJson, withBytes } from "../runtime/protocols/mod.ts";
import { url } from "./arguments.ts";
import { UsageError } from "./failure.ts";

/** No limits apply here, because the server checks the message against its own. */
const SERVER_CHECKS = { messageDepth: Infinity, parseBytes: Infinity };

const args = {
  target: { type: "positional", description: "A topic's name, or what --to says", required: true },
  event: {
    type: "positional",
    description: "The event's name; left out for --to emit",
    required: false,
  },
  msg: { type: "positional", description: "The message as JSON, or - to read it", required: false },
  to: {
    type: "enum",
    options: ["topic", "pattern", "user", "connection", "emit"],
    default: "topic",
    description: "What the target is; for emit, the name of an application event",
  },
  url,
  key: { type: "string", description: "The API's key (default: $TOPICWIRE_PUBLISH_KEY)" },
  shard: { type: "string", description: "On Cloudflare, the shard to publish in" },
  "idempotency-key": { type: "string", valueHint: "text", description: "Makes a repeat harmless" },
} as const satisfies ArgsDef;

export const publishCommand = defineCommand({
  meta: { name: "publish", description: "Publish an event through a server's publish API" },
  args,
  async run({ args: given }) {
    const key = given.key || process.env.TOPICWIRE_PUBLISH_KEY;
    if (!key) throw new UsageError("Give the API's key in TOPICWIRE_PUBLISH_KEY, or with --key.");
    if (!URL.canParse(given.url)) throw new UsageError("--url must be like http://127.0.0.1:7654.");
    const rest = given._.slice(1);
    const event = given.to === "emit" ? undefined : rest.shift();
    if (rest.length > 1) throw new UsageError("--to emit takes an event's name and a message.");
    const item = { [given.to]: given.target, event, msg: parse(rest[0]) } as Publishing;
    await createPublisher({ url: given.url, key, shard: given.shard })
      .send(item, { idempotencyKey: given["idempotency-key"] });
    console.log("Published.");
  },
}) as CommandDef;

function parse(text: string | undefined): unknown {
  try {
    if (text === undefined) return undefined;
    if (text === "-") text = new TextDecoder("utf-8", { fatal: true }).decode(readFileSync(0));
    return withBytes(readJson(text, SERVER_CHECKS));
  } catch (error) {
    if (error instanceof RouteError) throw new UsageError(error.message);
    throw new UsageError(
      `The message must be JSON, in UTF-8. Text needs its quotes, as in '"Hello"'.`,
    );
  }
}
