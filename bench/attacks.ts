import { Buffer } from "node:buffer";
import { KEY } from "./hostile-app/app.ts";
import { framed } from "./http-link.ts";
import { BINARY, frame, PING } from "./link.ts";
import type { FloodOptions, Target } from "./target.ts";

/** Prepares the server and what is to be sent, and gives the function that sends it. */
export type Attack = (target: Target) => Strike | Promise<Strike>;
type Strike = () => unknown;

/** Just under `messageBytes`. */
const LARGEST = 1_040_000;
const PUSHER = "/app/key?protocol=7";
const MARKS = "a" + "\u0301".repeat(250_000) + "\u0316".repeat(250_000);

const RUNGS = [999, 1003, 1506, 2260, 3391, 5088, 7633, 11451, 17178, 25768, 38653, 57981, 86973];
const LADDER = `{${RUNGS.map((key) => `"${key}":1`)}}`;

const times = <T>(length: number, item: (n: number) => T): T[] =>
  Array.from({ length }, (_, n) => item(n));
const packet = (route: string, json: string = "null"): string =>
  `{"route":"${route}","id":1,"msg":${json}}`;
const batch = (count: number, item: (n: number) => string): string => `[${times(count, item)}]`;
const bearer = (key: string) => ({ authorization: `Bearer ${key}` });

/** A JSON list of these items that is about `length` long. */
function filled(item: (n: number) => string, length: number = LARGEST): string {
  const items: string[] = [];
  while ((length -= item(items.length).length + 1) > 0) items.push(item(items.length));
  return `[${items}]`;
}

function flood(make: () => string | Buffer, options?: FloodOptions): Attack {
  return (target) => {
    const made = make();
    const bytes = typeof made === "string" ? frame(made) : made;
    return () => target.flood(() => bytes, options);
  };
}

const json = (make: () => string, route: string = "/drop"): Attack =>
  flood(() => packet(route, make()), { reads: true });
const many = (count: number, bytes: Buffer): Buffer => Buffer.concat(Array(count).fill(bytes));

async function guest(target: Target, name: string = "Guest") {
  const caller = await target.caller();
  const { secret } = await caller.call<{ secret: string }>("/chat/join", { name });
  return { caller, secret };
}

async function fillRoom(target: Target, id: string | number, count: number, msg: unknown) {
  const caller = await target.caller();
  await Promise.all(times(count, () => caller.call(`/room/${id}/publish`, msg)));
}

export const ATTACKS: Record<string, Attack> = {
  "Text of 1 MB": json(() => `"${"x".repeat(LARGEST)}"`),
  "Nesting, 130,000 deep": json(() => `${'{"999":'.repeat(130_000)}1${"}".repeat(130_000)}`),
  "Integer keys, 1 MB": json(() => filled(() => `{"999":1}`)),
  "Integer keys, just within the limit": json(() => filled(() => `{"999":1}`, 27_000)),
  "Integer keys that each extend the slots": json(() => filled(() => LADDER, 3500)),
  "Large integer keys, 1 MB": json(() => filled(() => `{"1000":1}`)),
  "Integer keys, in small messages": flood(
    () => many(100, frame(packet("/drop", filled(() => `{"999":1}`, 980)))),
    { reads: true, everyMs: 100 },
  ),
  "Empty objects, 1 MB": json(() => filled(() => "{}")),
  "Records, 1 MB": json(() => filled((n) => `{"id":${n},"name":"Row ${n}","done":false}`)),
  "Objects that share no key, 1 MB": (target) => {
    const frames = times(
      20,
      (m) =>
        frame(packet("/drop", filled((n) => `{"${m}k${n.toString(36)}":1,"a":1,"b":1,"c":1}`))),
    );
    return () => target.flood((n) => frames[n % 20]!, { reads: true });
  },
  "Items that fail a schema, 1 MB": json(() => filled(() => "0"), "/typed"),
  "Empty packets, 1 MB": flood(() => filled(() => "{}"), { reads: true }),
  "Bytes to echo, unread": flood(() => frame(Buffer.alloc(LARGEST), BINARY), { path: "/raw" }),
  "WebSocket pings": flood(() => many(10_000, frame("", PING)), { reads: true }),
  "Calls that compute for 40 ms": flood(() => batch(50, () => packet("/compute")), { everyMs: 50 }),
  "Endless streams": flood(() => batch(100, () => packet("/count")), { reads: true, everyMs: 200 }),
  "Large packets behind one that hangs": flood(
    () => packet("/drop", filled((n) => `[${n},1]`)),
    { first: [packet("/hang")] },
  ),
  "Packets and cancels behind one that hangs": flood(
    () => batch(100, (n) => packet(n % 2 ? "/drop" : "/$cancel", `{"id":2}`)),
    { first: [packet("/hang")], everyMs: 100 },
  ),
  "Pages of history, unread": async (target) => {
    await fillRoom(target, 1, 60, "x".repeat(10_000));
    return flood(() => batch(800, () => packet("/room/1/$history")), { everyMs: 800 })(target);
  },
  "Pages of dense history": async (target) => {
    await fillRoom(target, 1, 1, JSON.parse(filled(() => `{"999":1}`, 27_000)));
    const asking = () => batch(200, () => packet("/room/1/$history"));
    return flood(asking, { reads: true, everyMs: 500 })(target);
  },
  "Replays of 256 topics, unread": async (target) => {
    const caller = await target.caller();
    const packets: string[] = [];
    for (const id of times(256, String)) {
      const route = `/room/${id}/$subscribe`;
      const { position } = await caller.call<{ position: object }>(route);
      await caller.call(`/room/${id}/$unsubscribe`);
      await fillRoom(target, id, 3, "x".repeat(100_000));
      packets.push(packet(route, JSON.stringify({ since: position })));
    }
    return flood(() => `[${packets}]`, { everyMs: 500 })(target);
  },
  "Keyed echoes of 1 MB": (target) => () =>
    target.flood(
      () =>
        frame(
          `{"key":"${crypto.randomUUID()}",${packet("/echo", `"${"x".repeat(LARGEST)}"`).slice(1)}`,
        ),
      { reads: true },
    ),
  "Topics with long new names": (target) => () =>
    target.flood((n) =>
      frame(batch(100, (i) => {
        const verb = i % 2 ? "$unsubscribe" : "$subscribe";
        return packet(`/room/${`${n}-${i >> 1}`.padEnd(480, "x")}/${verb}`);
      })), { reads: true, everyMs: 100 }),
  "A token of 1 MB": json(
    () => JSON.stringify({ token: `${btoa(filled(() => `{"999":1}`, 750_000))}.a.b` }),
    "/$auth",
  ),
  "WAMP prefixes": flood(() => many(5000, frame(`[1,"a","b"]`)), { path: "/wamp", reads: true }),
  "A WAMP audience of 1 MB": flood(() => `[7,"room/1",1,[],${filled((n) => `"${n}"`)}]`, {
    path: "/wamp",
  }),
  "Multiplex names in front of 1 MB": (target) => () =>
    target.flood((n) => frame(`sub,room/a-name-of-some-length-${n},${"x".repeat(LARGEST)}`), {
      path: "/multiplex",
    }),
  "A Porter channel of 1 MB": flood(
    () => JSON.stringify({ type: "a", data: { channel_id: "%".repeat(LARGEST) } }),
    { path: "/porter", reads: true },
  ),
  "Pusher: dense data, 1 MB": flood(
    () => JSON.stringify({ event: "pusher:subscribe", data: filled(() => `{"999":1}`, 800_000) }),
    { path: PUSHER, reads: true },
  ),
  "Pusher: wrong signatures": flood(
    () => {
      const data = {
        channel: "presence-a",
        auth: `key:${"0".repeat(64)}`,
        channel_data: "x".repeat(16_000),
      };
      return many(100, frame(JSON.stringify({ event: "pusher:subscribe", data })));
    },
    { path: PUSHER, reads: true, everyMs: 100 },
  ),
  "Pusher: new channels": (target) => () =>
    target.flood((n) =>
      Buffer.concat(times(100, (i) => {
        const data = { channel: `cache-${n}-${i >> 1}`.padEnd(200, "x") };
        return frame(JSON.stringify({ event: `pusher:${i % 2 ? "un" : ""}subscribe`, data }));
      })), { path: PUSHER, reads: true, everyMs: 100 }),
  "Pusher: unsigned bodies of 1 MB": (target) => {
    const request = { method: "POST", body: "x".repeat(LARGEST) };
    return () =>
      target.repeat(() =>
        fetch(`${target.url}/apps/1/events`, request).then((response) => response.text(), () => {})
      );
  },
  "Fallback: text of 1 MB": flood(() => framed(packet("/drop", `"${"x".repeat(LARGEST)}"`)), {
    overHttp: true,
    reads: true,
  }),
  "Fallback: 500,000 empty messages": flood(() => many(500_000, framed("")), {
    overHttp: true,
    reads: true,
  }),
  "Fallback: echoes of 1 MB, unread": flood(
    () => framed(packet("/echo", `"${"x".repeat(LARGEST)}"`)),
    { overHttp: true },
  ),
  "Fallback: 200 unfinished bodies, with no secret": (target) => () => {
    const head = [
      "POST / HTTP/1.1",
      `Content-Length: ${LARGEST}`,
      `X-Topicwire-Secret: ${"0".repeat(32)}`,
    ];
    times(
      200,
      () =>
        target.stall(
          [...head, `X-Topicwire-Fallback: send ${crypto.randomUUID()}@ 0`],
          "x".repeat(LARGEST - 1),
        ),
    );
    return target.repeat(() => Bun.sleep(100));
  },
  "Near-tokens, to the inspector": async (target) => {
    const caller = await target.caller();
    await Promise.all(times(250, (n) => caller.call(`/room/${n}/$subscribe`)));
    caller.socket.close();
    return () =>
      Promise.all([
        target.repeat(async () => {
          await (await fetch(`${target.url}/_inspector/api/tail`, { headers: bearer(KEY) })).text();
          await Bun.sleep(500);
        }),
        target.flood(() => frame(packet("/everywhere", `"${"eyJ-".repeat(2000)}"`)), {
          everyMs: 500,
        }),
      ]);
  },
  "Integer keys, to the publish API": (target) => {
    const body = `{"topic":"/room/1","event":"a","msg":${filled(() => `{"999":1}`)}}`;
    const request = { method: "POST", headers: bearer(KEY), body };
    return () =>
      target.repeat(async () => (await fetch(`${target.url}/api/publish`, request)).text());
  },
  "50 downloads of 50 MB, unread": (target) => () => {
    times(50, () => target.stall(["GET /large.bin HTTP/1.1"]));
    return target.repeat(() => Bun.sleep(100));
  },
  "Chat: a name of 1 MB": json(() => JSON.stringify({ name: MARKS }), "/chat/join"),
  "Chat: new guests": (target) => () =>
    target.repeat(async (n) => {
      const caller = await target.caller();
      await caller.call("/chat/join", { name: `Guest ${n}` }).catch(() => {});
      caller.socket.close();
    }),
  "Chat: 500 joins at once, with dear names": async (target) => {
    const callers = await Promise.all(times(500, () => target.caller()));
    // The first would get a frame for each later one, and this process could not keep up.
    for (const { socket } of callers) socket.onmessage = null;
    return () => {
      callers.forEach(({ socket }, n) =>
        socket.send(packet("/chat/join", `{"name":"${"\ufdfa".repeat(36)}${n}"}`))
      );
      return target.repeat(() => Bun.sleep(100));
    };
  },
  "Chat: lists of 150 full conversations": async (target) => {
    const { caller, secret } = await guest(target);
    for (const name of times(150, String)) {
      // Each connection may send a burst, and these are too many for one.
      const writer = await target.caller();
      await writer.call("/chat/join", { secret });
      const { id } = await caller.call<{ id: string }>("/chat/create-room", { name, members: [] });
      const text = "x".repeat(4000);
      await Promise.all(times(100, () => writer.call(`/chat/room/${id}/send`, { text })));
    }
    const first = [packet("/chat/join", JSON.stringify({ secret }))];
    return flood(() => batch(50, () => packet("/chat/rooms")), { first, everyMs: 100 })(target);
  },
  "Chat: uploads, by 40 guests": async (target) => {
    const guests = await Promise.all(times(40, (n) => guest(target, `Guest ${n}`)));
    const [url, body] = [`${target.url}/chat/room/global/attachments`, Buffer.alloc(2 ** 21, "x")];
    return () =>
      Promise.all(guests.map(({ secret }) =>
        target.repeat(async () => {
          await fetch(url, { method: "POST", headers: bearer(secret), body })
            // The server may refuse it, and hang up, before it has all been sent.
            .then((response) => response.text(), () => {});
        })
      ));
  },
  "Chat: 100 downloads, unread": async (target) => {
    const { secret } = await guest(target);
    const path = "/chat/room/global/attachments";
    const request = { method: "POST", headers: bearer(secret), body: Buffer.alloc(2 ** 21, "x") };
    const ids: string[] = [];
    while (ids.length < 10) ids.push((await (await fetch(target.url + path, request)).json()).id);
    return () => {
      times(
        100,
        (n) =>
          target.stall([`GET ${path}/${ids[n % 10]} HTTP/1.1`, `Authorization: Bearer ${secret}`]),
      );
      return target.repeat(() => Bun.sleep(100));
    };
  },
};
