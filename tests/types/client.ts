import * as v from "valibot";
import { defineAction, defineTopic } from "topicwire";
import { type Client, type ClientOptions, connect } from "topicwire/client";
import { createPublisher } from "topicwire/publisher";
import { useEvent, useTopic } from "topicwire/react";
import type { Routes as Demo } from "../../topics.gen.ts";
import { same } from "./same.ts";

const room = defineTopic({
  events: { message: v.object({ text: v.string(), at: v.date() }), count: v.number() },
  presence: () => Promise.resolve({ name: "a" }),
});

const routes = {
  "_middleware.ts": () => {},
  "named/[role]#notify": { ...defineAction({ handle: () => 1 }), entry: {} },
  "ping.ts": defineAction({ handle: () => "pong" }),
  "sum.js": defineAction({
    input: v.array(v.number()),
    handle: (c) => Promise.resolve({ n: c.msg.length }),
  }),
  "files/[...path].ts": defineAction({ handle: () => new Date() }),
  "room/[id]/_topic.ts": room,
  "room/[id]/[user]/kick.ts": room.action({ input: v.optional(v.string()), handle() {} }),
  "count.ts": defineAction({
    input: v.pipe(v.string(), v.transform(Number)),
    async *handle(c) {
      yield c.msg;
      return true;
    },
  }),
};

const client = connect<typeof routes>("/");

const pong = await client.call("/ping");
same<typeof pong, string>(true);
const named = await client.call("/named/:role", null, { params: { role: "a" } });
same<typeof named, number>(true);
const sum = await client.call("/sum", [1], { retry: true });
same<typeof sum, { n: number }>(true);
const date = await client.call("/files/*path", undefined, { params: { path: "a/b" } });
same<typeof date, string>(true);
client.send("/room/:id/:user/kick", undefined, { params: { id: 1, user: "a" } });
for await (const chunk of client.stream("/count", "3")) same<typeof chunk, number>(true);

const odd = {
  "odd.ts": defineAction({
    handle: () => ({ map: new Map<string, 1>(), bytes: new Uint8Array(), list: [undefined] }),
  }),
  "only.ts": defineAction({ handle: () => new Uint8Array() }),
};
const spelled = await connect<typeof odd>("/").call("/odd");
same<typeof spelled, { map: never; bytes: { $binary: string }; list: null[] }>(
  true,
);
const only = await connect<typeof odd>("/").call("/only");
same<typeof only, { $binary: string }>(true);
const { bytes } = await connect<typeof odd>("/", { bytes: true }).call("/odd");
same<typeof bytes, Uint8Array>(true);

const output = v.object({ id: v.pipe(v.string(), v.transform(Number)) });
const row = { id: "1", passwordHash: "" };
const shaped = connect<{ "row.ts": typeof one; "rows.ts": typeof many }>("/");
const one = defineAction({ output, handle: () => Promise.resolve(row) });
const many = defineAction({
  output,
  async *handle() {
    yield true;
    return row;
  },
});
const [stripped, last] = [await shaped.call("/row"), await shaped.stream("/rows").next()];
same<typeof stripped, { id: number }>(true);
same<typeof last, IteratorResult<boolean, { id: number }>>(true);

const list = defineTopic({
  events: { saved: v.string() },
  load: (c) => Promise.resolve([{ name: c.topic.name, at: new Date() }]),
});
const todos = connect<{ "list/_topic.ts": typeof list }>("/").subscribe("/list", {
  reduce: (all, { msg }) => [...all, { name: msg, at: "" }],
}).getSnapshot().data;
same<typeof todos, { name: string; at: string }[] | undefined>(true);

const board = defineTopic({ state: v.object({ at: v.date() }), presence: () => ({ name: "a" }) });
board.action({
  async handle({ topic, connection }) {
    const stored = await topic.state.update("a", (old) => ({ at: new Date(old?.at ?? 0) }));
    same<typeof stored, { at: string } | undefined>(true);
    // @ts-expect-error: the wrong value
    await topic.state.set("a", { at: 1 }, { owner: connection });
    // @ts-expect-error: the wrong info
    await topic.updatePresence(connection, { name: 1 });
  },
});
const copy = connect<{ "board/_topic.ts": typeof board }>("/").subscribe("/board");
const { state } = copy.getSnapshot();
same<typeof state, ReadonlyMap<string, { at: string }>>(true);
copy.onState(({ set }) => same<typeof set[0][1], { at: string }>(true));
// @ts-expect-error: the wrong value
createPublisher<{ "board/_topic.ts": typeof board }>({ url: "", key: "" }).set("/board", "a", 1);

const subscription = client.subscribe("/room/:id", { params: { id: "1" } });
subscription.on("message", (msg) => same<typeof msg, { text: string; at: string }>(true));
const { members, events: [first] } = subscription.getSnapshot();
same<typeof members[0]["info"], { name: string }>(true);
if (first?.event === "count") same<typeof first.msg, number>(true);

// @ts-expect-error: no such route
client.call("/pong");
// @ts-expect-error: middleware is no route
client.call("/_middleware");
// @ts-expect-error: the wrong input
client.call("/sum", ["1"]);
// @ts-expect-error: no input
client.send("/sum");
// @ts-expect-error: no params
client.call("/room/:id/:user/kick", "why");
// @ts-expect-error: a param is missing
client.call("/room/:id/:user/kick", "why", { params: { id: 1 } });
// @ts-expect-error: a route without params takes none
client.call("/ping", null, { params: { id: 1 } });
// @ts-expect-error: a stream is not called
client.call("/count", "3");
// @ts-expect-error: a call is not streamed
client.stream("/ping");
// @ts-expect-error: the client gives the schema's input, not its output
client.stream("/count", 3);
// @ts-expect-error: an action is no topic
client.subscribe("/ping");
// @ts-expect-error: no params
client.subscribe("/room/:id");
// @ts-expect-error: no such event
subscription.on("massage", () => {});

const joined = await connect<Demo>("/").call("/room/:roomId/join", undefined, {
  params: { roomId: "1" },
});
same<typeof joined, { room: string; subscribers: number }>(true);

const untyped = connect("/");
const anything = await untyped.call("/any/:thing", 1, { params: { thing: 1 } });
same<typeof anything, unknown>(true);
untyped.subscribe("/any").on("any", (msg) => same<typeof msg, unknown>(true));
for await (const chunk of untyped.stream("/any")) same<typeof chunk, unknown>(true);

const publisher = createPublisher<typeof routes>({ url: "http://localhost", key: "key" });
await publisher.publish("/room/:id", "count", 1, { params: { id: 1 } });
// @ts-expect-error: the wrong message
await publisher.publish("/room/:id", "count", "1", { params: { id: 1 } });
// @ts-expect-error: no such event
await publisher.publish("/room/:id", "other", 1, { params: { id: 1 } });

client.on<number>("undeclared", (msg) => same<typeof msg, number>(true));
export const listenTo = <Routes>(any: Client<Routes>): unknown => any.on("anything", () => {});

const hooked = useTopic(client, "/room/:id", { params: { id: 1 }, last: 5 });
same<typeof hooked.members[0]["info"], { name: string }>(true);
useEvent(client, "/room/:id", "count", (msg) => same<typeof msg, number>(true), {
  params: { id: 1 },
});
// @ts-expect-error: no params
useTopic(client, "/room/:id");
declare const maybe: string | null;
useTopic(client, "/room/:id", { params: { id: maybe }, enabled: maybe !== null });
// @ts-expect-error: only a hook that can be switched off may lack a param
useTopic(client, "/room/:id", { params: { id: maybe } });
// @ts-expect-error: no such event
useEvent(client, "/room/:id", "nothing", () => {}, { params: { id: 1 } });

connect<typeof routes>("/", {
  onOpen: (given) => same<typeof given, Client<typeof routes>>(true),
});
const shared: ClientOptions = { onOpen: () => {} };
const fromShared = connect("/", shared);
same<typeof fromShared, Client>(true);
connect<typeof routes>("/", shared);
