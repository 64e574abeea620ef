/**
 * Describes an application as an AsyncAPI 3 document.
 *
 * @module
 */

import { type App, checkOptions } from "../../portable.ts";
import { jsonSchemaOf } from "../json-schema.ts";

const text = { type: "string" };
const id = { type: ["number", "string"] };
const yes = { type: "boolean" };
const count = { type: "integer", minimum: 0 };
const copy = object({ id: count, since: text }, ["id"]);
const $stream = object({ key: text, from: count, again: yes, cancel: yes }, ["key"]);
const position = object({ epoch: text, offset: { type: "integer" } });
const error = frame("error", {
  id,
  error: object({ code: text, message: text, issues: { type: "array" } }, ["code", "message"]),
}, ["error"]);

/** The fields of AsyncAPI's Info Object. It may also have extensions, which start with `x-`. */
const INFO_KEYS = [
  ...["title", "version", "description", "termsOfService"],
  ...["contact", "license", "tags", "externalDocs"],
];

interface Kind {
  readonly streams?: boolean;
  readonly resumable?: boolean;
}

/** Returns the AsyncAPI document. Each route is a channel, and all channels share one WebSocket. */
export function asyncApi(app: App, info: { title: string; version: string }): object {
  const extensions = Object.keys(info ?? {}).filter((key) => key.startsWith("x-"));
  checkOptions("asyncApi", info, [...INFO_KEYS, ...extensions]);
  const { host, port, tls } = app.settings;
  const channels: Record<string, object> = {};
  const operations: Record<string, object> = {};
  const schemas: Record<string, object> = {};

  /** Moves a schema with `$ref`s into `components`, as references start at the document root. */
  function share(schema: object): object {
    if (!JSON.stringify(schema).includes(`"$ref"`)) return schema;
    const name = `schema${Object.keys(schemas).length + 1}`;
    const $ref = `#/components/schemas/${name}`;
    schemas[name] = JSON.parse(JSON.stringify(schema).replaceAll(`"$ref":"#`, `"$ref":"${$ref}`));
    return { $ref };
  }

  function add(
    pattern: string,
    action: "receive" | "send",
    payloads: Record<string, object>,
    replies: string[] = [],
  ): void {
    let name = pattern.match(/[\w$]+/g)?.join(".").replaceAll("$", "") ?? "root";
    while (name in channels) name += "_";
    const params = Array.from(pattern.matchAll(/\/[:*]([^/]+)/g), ([, param]) => [param, {}]);
    const messages = Object.entries(payloads).map(([title, payload], n) => ({
      key: /^\w+$/.test(title) ? title : `event-${n}`,
      title,
      payload,
    }));
    channels[name] = {
      address: pattern.replace(/\/[:*]([^/]+)/g, "/{$1}"),
      parameters: params.length > 0 ? Object.fromEntries(params) : undefined,
      messages: Object.fromEntries(
        messages.map(({ key, title, payload }) => [key, { name: title, payload }]),
      ),
    };
    const channel = { $ref: `#/channels/${name}` };
    const refer = (isReply: boolean): object[] =>
      messages.filter(({ key }) => replies.includes(key) === isReply).map(({ key }) => ({
        $ref: `${channel.$ref}/messages/${key}`,
      }));
    const reply = replies.length > 0 ? { channel, messages: refer(true) } : undefined;
    operations[name] = { action, channel, messages: refer(false), reply };
  }

  function addCall(
    pattern: string,
    input: object,
    output: object,
    { streams, resumable }: Kind = {},
  ): void {
    const answers = {
      reply: frame("reply", { id, msg: output }),
      ...streams && { chunk: frame("chunk", { id, msg: {} }) },
      ...resumable && { stream: frame("stream", { id, ended: yes }) },
      error,
    };
    add(pattern, "receive", {
      packet: object({ route: text, msg: input, id, key: text, ...resumable && { $stream } }, [
        "route",
      ]),
      ...answers,
    }, Object.keys(answers));
  }

  for (const route of app.routes()) {
    const { kind, pattern, input, output, events, state, loads } = route;
    if (kind === "action") {
      addCall(
        pattern,
        share(jsonSchemaOf(input, "input")),
        share(jsonSchemaOf(output, "output")),
        route,
      );
      continue;
    }
    const verb = (name: string): string => `${pattern.replace(/\/$/, "")}/$${name}`;
    const list = { type: "array" };
    addCall(
      verb("subscribe"),
      object({
        since: position,
        last: count,
        ...state && { state: copy },
      }, []),
      object({
        position,
        recovered: { type: "boolean" },
        members: list,
        events: list,
        ...loads && { data: {} },
        ...state && { state: yes },
      }, []),
    );
    addCall(verb("unsubscribe"), {}, {});
    addCall(
      verb("history"),
      object({ before: { type: "integer" }, limit: { type: "integer" } }, []),
      object({ events: list }),
    );
    const event = (name: object, msg: object): object =>
      frame("event", { topic: text, event: name, msg, offset: { type: "integer" } }, [
        "topic",
        "event",
      ]);
    const declared = Object.entries(events ?? {}).map((
      [name, schema],
    ) => [name, event({ const: name }, share(jsonSchemaOf(schema, "output")))]);
    if (!events) declared.push(["event", event(text, {})]);
    if (state) declared.push(["$state", stateFrame(share(jsonSchemaOf(state, "output")))]);
    if (declared.length > 0) add(pattern, "send", Object.fromEntries(declared));
  }

  return {
    asyncapi: "3.0.0",
    info,
    defaultContentType: "application/json",
    servers: {
      default: {
        host: `${host.includes(":") ? `[${host}]` : host}:${port}`,
        protocol: tls ? "wss" : "ws",
      },
    },
    channels,
    operations,
    components: { schemas },
  };
}

function stateFrame(value: object): object {
  return frame("state", {
    topic: text,
    set: {
      type: "array",
      items: { type: "array", items: [text, value, { const: 1 }], minItems: 2 },
    },
    deleted: { type: "array", items: text },
    replace: { enum: ["all", "owned"] },
    first: yes,
    ahead: yes,
    more: yes,
    position: text,
  }, ["topic", "set", "deleted"]);
}

function object(properties: object, required: string[] = Object.keys(properties)): object {
  return { type: "object", properties, required };
}

function frame(type: string, properties: object, required: string[] = []): object {
  return object({ type: { const: type }, ...properties }, ["type", ...required]);
}
