// What a release is asked to store. `write` runs against that release's tests/fixtures/app, and gives
// the facts that `checks` need. The checks run against today's code, on what the release wrote.
import { expect } from "bun:test";
import { connect } from "topicwire/client";
import { notesSoFar } from "../support/notes.ts";
import { wholeHistory } from "../support/scene.ts";

const USER = "/?user=a";
/** A Durable Object keeps this in two rows, and the cut falls beside a surrogate pair. */
const LARGE = "x".repeat(499_995) + "😀".repeat(20);

const keys = {
  async write(server) {
    const peer = await server.connect();
    for (const name of "abcdefgh") await peer.call("/store", ["set", `key/${name}`, { name }]);
    await peer.call("/store", ["set", "key/later", 1, { ttl: 600_000 }]);
    await peer.call("/store", ["set", "key/long", LARGE]);
    await peer.call("/store", ["set", "key/removed", 1]);
    await peer.call("/store", ["delete", "key/removed"]);
    await peer.call("/kept/1/store", ["set", "title", "Öld"]);
  },
  checks: {
    async "keys have their values"(server) {
      const peer = await server.connect();
      expect(await peer.call("/store", ["list", "key/"])).toEqual([
        ...[..."abcdefgh"].map((name) => ({ key: `key/${name}`, value: { name } })),
        { key: "key/later", value: 1 },
        { key: "key/long", value: LARGE },
      ]);
      expect(await peer.call("/kept/1/store", ["get", "title"])).toBe("Öld");
    },
  },
};

const logs = {
  async write(server) {
    const peer = await server.connect();
    for (const value of "ab") await peer.call("/log", ["audit", "append", value]);
  },
  checks: {
    async "a log goes on from its last entry"(server) {
      const peer = await server.connect();
      expect(await peer.call("/log", ["audit", "append", "c"])).toBe(3);
      expect(await peer.call("/log", ["audit", "read"]))
        .toEqual([..."abc"].map((value, index) => ({ offset: index + 1, value })));
    },
  },
};

const history = {
  async write(server) {
    const peer = await server.connect();
    const { position } = await peer.call("/kept/1/$subscribe");
    for (const msg of ["one", "twö", { three: 3 }]) await peer.call("/kept/1/publish", { msg });
    return { position };
  },
  checks: {
    async "history is whole, and goes on from its last offset"(server, { position: old }) {
      const peer = await server.connect();
      // These releases did not record which positions they had given out, so none of those counts.
      const { position, recovered } = await peer.call("/kept/1/$subscribe", { since: old });
      expect([position.offset, recovered]).toEqual([3, false]);
      await peer.call("/kept/1/$subscribe", { since: { ...position, offset: 0 } });
      await peer.call("/kept/1/publish", { msg: "four" });
      expect(await peer.collect(4)).toEqual(["one", "twö", { three: 3 }, "four"]);
      expect(peer.all({ type: "event" }).map(({ offset }) => offset)).toEqual([1, 2, 3, 4]);
    },
  },
};

const keyedPackets = {
  async write(server) {
    const [peer, key] = [await server.connect(USER), crypto.randomUUID()];
    await peer.call("/kept/keyed/publish", { msg: "once" }, { key });
    await peer.ask("/kept/failed/keyed", { fail: true }, { key });
    return { key, answer: await peer.call("/random", undefined, { key }) };
  },
  checks: {
    async "a repeated packet gets its first answer"(server, { key, answer }) {
      const peer = await server.connect(USER);
      expect(await peer.call("/random", undefined, { key })).toBe(answer);
      await peer.call("/kept/keyed/publish", { msg: "once" }, { key });
      expect(await wholeHistory(peer, "/kept/keyed")).toEqual(["once"]);
    },
    async "a packet that failed repeats none of its publishes"(server, { key }) {
      const peer = await server.connect(USER);
      expect(await peer.outcome("/kept/failed/keyed", { fail: true }, { key })).toBe("failed");
      expect(await wholeHistory(peer, "/kept/failed")).toEqual(["first", "second"]);
    },
  },
};

const bearer = (secret) => ({ authorization: `Bearer ${secret}` });

const chat = {
  async write(server) {
    async function join(name, path) {
      const peer = await server.connect(path);
      return Object.assign(peer, await peer.call("/chat/join", { name }));
    }
    const [a, b] = [await join("Guest A"), await join("Guest B")];
    const account = await join("Account", "/?user=account");
    await a.call("/chat/create-room", { name: "Group", members: [b.user.id, account.user.id] });
    const room = `/chat/room/${(await a.call("/chat/direct", { user: b.user.id })).id}`;
    const upload = await fetch(`${server.url}${room}/attachments?name=old.txt`, {
      method: "POST",
      headers: bearer(a.secret),
      body: "An old file",
    });
    await a.call(`${room}/send`, { text: "Hello", attachment: (await upload.json()).id });
    return { secrets: [a, b, account].map(({ secret }) => secret) };
  },
  checks: {
    async "the chat has its users, rooms, messages and files"(
      server,
      { secrets: [a, b, account] },
    ) {
      const [peer, user] = [await server.connect(), await server.connect("/?user=account")];
      expect(await peer.call("/chat/join", { secret: b }))
        .toMatchObject({ user: { name: "Guest B" }, secret: b });
      const rooms = await peer.call("/chat/rooms");
      expect(rooms.map(({ kind, members, unread }) => [kind, members.length, unread]).sort())
        .toEqual([["direct", 2, 1], ["global", 0, 0], ["group", 3, 0]]);
      const { id, members } = rooms.find(({ kind }) => kind === "direct");
      const other = members.find(({ name }) => name === "Guest A");
      expect((await peer.call("/chat/direct", { user: other.id })).id).toBe(id);
      const [{ text, attachment }] = await peer.call(`/chat/room/${id}/history`);
      const download = (secret) =>
        fetch(`${server.url}/chat/room/${id}/attachments/${attachment.id}`, {
          headers: bearer(secret),
        });
      expect([text, await (await download(a)).text()]).toEqual(["Hello", "An old file"]);
      expect((await user.call("/chat/join", {})).user.name).toBe("Account");
      expect((await download(account)).status).toBe(401);
      await peer.call(`/chat/room/${id}/leave`);
      expect(await peer.call("/chat/rooms")).toHaveLength(2);
    },
  },
};

const state = {
  async write(server) {
    const peer = await server.connect();
    await peer.call("/board/1/$subscribe");
    await peer.call("/board/1/set", ["note", { text: "ä" }]);
    await peer.call("/board/1/set", ["later", 1, { ttl: 600_000 }]);
    await peer.call("/board/1/set", ["removed", 1]);
    await peer.call("/board/1/delete", "removed");
    await peer.call("/board/1/add", "count");
    await peer.call("/board/1/add", "count");
  },
  checks: {
    async "state has its entries, and takes updates"(server) {
      const peer = await server.connect();
      expect(await peer.call("/board/1/entries"))
        .toEqual({ note: { text: "ä" }, later: 1, count: 2 });
      expect(await peer.call("/board/1/add", "count")).toBe(3);
    },
  },
};

const WITH_BYTES = { file: new Uint8Array([0, 1, 255]), like: { $binary: "AQI=" } };
const ON_THE_WIRE = { file: { $binary: "AAH/" }, like: { $$binary: "AQI=" } };
const BYTES_PROTOCOL = { protocols: "topicwire.v1, topicwire.bytes" };

function callWithBytes(server, ...call) {
  const client = connect(server.url + USER, { bytes: true });
  return client.call(...call).finally(client.close);
}

const bytes = {
  async write(server, release) {
    const client = release.connect(server.url + USER, { bytes: true });
    const bytesKey = crypto.randomUUID();
    await client.call("/values/1/publish", { msg: WITH_BYTES });
    await client.call("/board/bytes/set", ["entry", WITH_BYTES]);
    client.close();
    const peer = await server.connect(USER, BYTES_PROTOCOL);
    await peer.call("/values/1/same", ON_THE_WIRE, { key: bytesKey });
    return { bytesKey };
  },
  checks: {
    async "bytes in history are bytes, and what only looks like them is not"(server) {
      const { events } = await callWithBytes(server, "/values/1/$history");
      expect(events.map(({ msg }) => msg)).toStrictEqual([WITH_BYTES]);
    },
    async "bytes in state are bytes"(server) {
      expect(await callWithBytes(server, "/board/bytes/get", "entry")).toStrictEqual(WITH_BYTES);
    },
    async "bytes in a repeated packet's answer are bytes"(server, { bytesKey: key }) {
      // The action echoes its message, so only the stored answer can hold the bytes.
      const peer = await server.connect(USER, BYTES_PROTOCOL);
      expect(await peer.call("/values/1/same", null, { key })).toEqual(ON_THE_WIRE);
    },
  },
};

const streams = {
  async write(server, release) {
    const [client, streamKey] = [release.connect(server.url + USER), crypto.randomUUID()];
    await Array.fromAsync(client.stream("/answer/1/ask", {}, { key: streamKey }));
    client.close();
    return { streamKey };
  },
  checks: {
    async "a resumable stream does not start again"(server, { streamKey: key }) {
      const [watcher, client] = [await server.connect(), connect(server.url + USER)];
      await watcher.call("/notes/1/$subscribe");
      const outcome = await Array.fromAsync(client.stream("/answer/1/ask", {}, { key }))
        .catch(({ code }) => code).finally(client.close);
      // Only a Durable Object stores the chunks.
      expect(outcome).toEqual(server.hibernate ? [1, 2, 3] : "interrupted");
      expect(await notesSoFar({ tag: 1, watcher })).toEqual([]);
    },
  },
};

/** By commit, the samples that the release could store. */
export const SAMPLES = {
  ad004a2: [keys, logs, history, keyedPackets, chat],
  ec24b43: [keys, logs, history, keyedPackets, chat, state, bytes, streams],
};
