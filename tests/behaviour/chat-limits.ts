// What a stranger can make the chat keep or do is bounded, and their victim can undo it.
import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { limits } from "../support/runtimes.ts";
import { sign } from "../support/tokens.ts";
import { range, unique, until } from "../support/wait.ts";

const FILES = "/chat/room/global/attachments";
const named = (limit) => expect.stringContaining(limit);

async function join(server, { name = unique(), path, secret } = {}) {
  const peer = await server.connect(path);
  return Object.assign(peer, await peer.call("/chat/join", { name, secret }));
}

function http(server, { secret }, path, body, headers) {
  return fetch(server.url + path, {
    method: body === undefined ? "GET" : "POST",
    body,
    headers: { authorization: `Bearer ${secret}`, ...headers },
  });
}

/** Whether a secret is taken. No such file exists, so the best that it gets is a 404. */
const works = async (server, holder) => (await http(server, holder, `${FILES}/a`)).status === 404;
const roomsOf = async (peer) => (await peer.call("/chat/rooms")).slice(1).map(({ id }) => id);
const keysOf = async (peer, prefix = "chat/") =>
  (await peer.call("/store", ["list", prefix])).map(({ key }) => key);
const group = (peer, ...others) =>
  peer.ask("/chat/create-room", { name: "Group", members: others.map(({ user }) => user.id) });

async function dropped(peer, witness) {
  peer.socket.cut();
  await until(async () => await witness.call("/app/count", `/chat/user/${peer.user.id}`) === 0);
}

export function chatLimits({ server, start }) {
  const limited = (values, env) => start({ FIXTURE_CHAT: JSON.stringify(values), ...env });

  test("a name or a list is measured before anything is done with it", async () => {
    const ann = await join(server());
    // Normalising would leave only the last letter of this.
    const name = " ".repeat(100_000) + "a";
    for (const route of ["/chat/join", "/chat/create-room"]) {
      expect((await ann.ask(route, { name, members: [] })).error.message).toEqual(named("at most"));
    }
    const { error } = await ann.ask("/chat/create-room", { name: "a", members: range(2000) });
    expect(error.issues).toEqual([{ path: "members", message: named("1000") }]);
    // Folding makes eighteen characters of each of these.
    await join(server(), { name: "\ufdfa".repeat(39) + unique()[0] });
  });

  test("a victim can leave direct conversations, and the stranger cannot bring them back", async () => {
    const node = await limited({ roomsPerUser: 2 });
    const [victim, friend, ...strangers] = await Promise.all(range(4).map(() => join(node)));
    const direct = (from, to) => from.call("/chat/direct", { user: to.user.id });
    const [first, second] = [
      await direct(strangers[0], victim),
      await direct(strangers[1], victim),
    ];
    await strangers[0].call(`/chat/room/${first.id}/send`, { text: "kept" });
    expect((await group(victim)).error.code).toBe("limit_exceeded");
    for (const { id } of [first, second]) await victim.call(`/chat/room/${id}/leave`);
    expect(await direct(strangers[0], victim)).toEqual({ ...first, left: [victim.user.id] });
    expect([await roomsOf(victim), await victim.outcome(`/chat/room/${first.id}/history`)])
      .toEqual([[], "forbidden"]);
    expect((await group(friend, victim)).type).toBe("reply");
    expect(await direct(victim, strangers[0])).toEqual(first);
    expect(await victim.call(`/chat/room/${first.id}/history`)).toMatchObject([{ text: "kept" }]);
    expect(await victim.outcome("/chat/room/global/leave")).toBe("invalid_message");
  });

  test("a stranger cannot take back the place that their victim has made", async () => {
    const node = await limited({ roomsPerUser: 22 });
    const [victim, stranger, friend] = await Promise.all(range(3).map(() => join(node)));
    const rooms = [];
    for (const _ of range(22)) rooms.push(`/chat/room/${(await group(stranger, victim)).msg.id}`);
    for (const room of rooms.slice(0, 2)) await victim.call(`${room}/leave`);
    expect(await stranger.outcome(`${rooms[0]}/add`, { members: [victim.user.id] }))
      .toBe("limit_exceeded");
    expect([(await group(friend, victim)).type, (await group(victim)).type])
      .toEqual(["reply", "reply"]);
  });

  test("roomsPerUser holds for requests that come at once, and a refused room takes no place", async () => {
    const node = await limited({ roomsPerUser: 3 });
    const [ann, bob] = [await join(node), await join(node)];
    const tabs = await Promise.all(range(12).map(() => join(node, ann)));
    const answers = await Promise.all(tabs.map((tab) => group(tab)));
    expect([answers.filter(({ msg }) => msg).length, (await roomsOf(ann)).length]).toEqual([3, 3]);
    expect((await group(bob, ann)).error.code).toBe("limit_exceeded");
    expect(await keysOf(bob, `chat/rooms/${bob.user.id}`)).toEqual([]);
  });

  test("roomsPerDay counts an address's guests together, and a signed-in user apart", async () => {
    const node = await limited({ roomsPerDay: 2 });
    const [a, b, user] = [
      await join(node),
      await join(node),
      await join(node, { path: "/?user=u" }),
    ];
    const { msg: { id } } = await group(a);
    await a.call(`/chat/room/${id}/add`, { members: [user.user.id] });
    expect([(await group(b)).error.message, (await group(user)).type])
      .toEqual([named("roomsPerDay"), "reply"]);
  });

  test("a conversation that all have left is deleted, with its files, receipts and history", async () => {
    const node = await limited({ guestFileBytes: 30_000 });
    const [ann, bob] = [await join(node), await join(node)];
    const room = `/chat/room/${(await ann.call("/chat/direct", { user: bob.user.id })).id}`;
    const upload = (path) => http(node, ann, path, "x".repeat(20_000));
    const { id } = await (await upload(`${room}/attachments`)).json();
    await ann.call(`${room}/send`, { attachment: id });
    await bob.call(`${room}/receipt`, { kind: "read", offset: 1 });
    expect((await (await upload(FILES)).json()).error.message).toEqual(named("guestFileBytes"));
    for (const peer of [ann, bob]) await peer.call(`${room}/leave`);
    expect(
      (await keysOf(ann)).filter((key) => /^chat\/(rooms?|pair|receipt|file|part)\//.test(key)),
    )
      .toEqual([]);
    expect(await ann.call("/app/history", room)).toEqual([]);
    expect((await upload(FILES)).status).toBe(201);
    // That one is never sent, so its room comes free by itself.
    await until(async () => await Bun.sleep(200) ?? (await upload(FILES)).status === 201);
  });

  test("a file that is sent as its conversation is deleted does not stay", async () => {
    const ann = await join(server());
    const tab = await join(server(), ann);
    for (const delay of range(4)) {
      const room = `/chat/room/${(await group(ann)).msg.id}`;
      const { id } = await (await http(server(), ann, `${room}/attachments`, "x".repeat(2 ** 21)))
        .json();
      await Promise.all([
        ann.ask(`${room}/send`, { attachment: id }),
        Bun.sleep(delay).then(() => tab.call(`${room}/leave`)),
      ]);
      expect(await keysOf(ann, `chat/part/${id}`)).toEqual([]);
    }
  });

  test("an address's guests share a day's uploads, also when those come at once", async () => {
    const node = await limited({ guestUploadBytes: 60_000 });
    const guests = await Promise.all(range(8).map(() => join(node)));
    const upload = (peer, body = "x".repeat(10_000)) => http(node, peer, FILES, body);
    // What is refused for its type is given back.
    expect((await upload(guests[0], Buffer.alloc(50_000))).status).toBe(415);
    const responses = await Promise.all(guests.map((guest) => upload(guest)));
    expect(responses.map(({ status }) => status).sort()).toEqual([
      ...Array(5).fill(201),
      ...Array(3).fill(429),
    ]);
    expect((await responses.find(({ ok }) => !ok).json()).error.message)
      .toEqual(named("guestUploadBytes"));
    expect((await upload(await join(node, { path: "/?user=u" }))).status).toBe(201);
  });

  test("an attachment can be fetched in part, across the parts that it is kept in", async () => {
    const ann = await join(server());
    const bytes = Buffer.from(range(250_000).join(" "));
    const { id } = await (await http(server(), ann, FILES, bytes)).json();
    await ann.call("/chat/room/global/send", { attachment: id });
    for (const [first, last] of [[12, 15], [2 ** 20 - 2, 2 ** 20 + 300_000]]) {
      const headers = { range: `bytes=${first}-${last}` };
      const response = await http(server(), ann, `${FILES}/${id}`, undefined, headers);
      expect([response.status, await response.text()])
        .toEqual([206, bytes.toString("latin1", first, last + 1)]);
    }
  });

  test.each(["guestsPerIp", "guestsPerDay"])(
    "%s refuses new guests, and nobody else",
    async (limit) => {
      const node = await limited({ [limit]: 2 });
      const [ann] = [await join(node), await join(node)];
      expect((await (await node.connect()).ask("/chat/join", { name: "Third" })).error)
        .toEqual({ code: "limit_exceeded", message: named(limit) });
      expect((await join(node, ann)).user).toEqual(ann.user);
      expect((await join(node, { path: "/?user=u" })).user.id).toBe("u");
    },
  );

  test("a guest whose secrets have run out is forgotten, and one who is online is not", async () => {
    const node = await limited({ secretMs: 500 });
    const [gone, stays] = [await join(node), await join(node)];
    const { id } = await gone.call("/chat/direct", { user: stays.user.id });
    await group(gone);
    await gone.call(`/chat/room/${id}/send`, { text: "hi" });
    await gone.call(`/chat/room/${id}/receipt`, { kind: "read", offset: 1 });
    await dropped(gone, stays);
    await until(async () => {
      await stays.call("/chat/join", { secret: stays.secret });
      return !(await keysOf(stays)).some((key) => key.includes(gone.user.id));
    });
    expect((await stays.call("/chat/rooms")).slice(1))
      .toMatchObject([{ id, members: [gone.user, stays.user], left: [gone.user.id] }]);
    expect(await keysOf(stays, "chat/room/")).toHaveLength(1);
  });

  test("a further secret ends the one that has gone unused for longest", async () => {
    const node = await limited({ secretsPerUser: 3 });
    const ann = await join(node);
    const issued = [ann];
    for (const secret of [undefined, undefined, ann.secret, undefined]) {
      issued.push(await ann.call("/chat/join", { secret }));
    }
    expect(await Promise.all(issued.map((each) => works(node, each))))
      .toEqual([true, false, true, true, true]);
  });

  test("a signed-in user's secret stays dead once its session has ended", async () => {
    const [path, witness] = [`/?user=${unique()}`, await server().connect()];
    const first = await join(server(), { path });
    const tab = await join(server(), { path });
    expect([await works(server(), first), await works(server(), tab)]).toEqual([true, true]);
    tab.socket.cut();
    await dropped(first, witness);
    const again = await join(server(), { path, secret: tab.secret });
    expect(await Promise.all([first, tab, again].map((each) => works(server(), each))))
      .toEqual([false, false, true]);
  });

  test("a guest who signs in chats as that user, and no longer as the guest", async () => {
    const node = await start({ FIXTURE_AUTH: "optional" });
    const [ann, bob] = [await join(node), await join(node)];
    const room = `/chat/room/${(await group(ann, bob)).msg.id}`;
    await ann.call(`${room}/$subscribe`);
    await ann.call("/$auth", { token: await sign({ sub: "u1" }) });
    expect(await ann.outcome("/chat/room/global/send", { text: "as guest" })).toBe("forbidden");
    expect((await ann.call("/chat/join", { secret: ann.secret })).user)
      .toEqual({ id: "u1", name: ann.user.name });
    await ann.call("/chat/room/global/send", { text: "as u1" });
    expect(await bob.call("/chat/room/global/history")).toMatchObject([{ from: { id: "u1" } }]);
    await bob.call(`${room}/send`, { text: "for the guest" });
    expect([await ann.outcome(`${room}/history`), ann.events({ event: "message" })])
      .toEqual(["forbidden", []]);
  });

  test("a join that fails halfway holds nothing", async () => {
    const node = await start(limits({ subscriptions: 4 }));
    const full = await node.connect();
    for (const id of range(3)) await full.call(`/open/${id}/$subscribe`);
    expect(await full.outcome("/chat/join", { name: "Ann" })).toBe("limit_exceeded");
    expect([await keysOf(full), await full.outcome("/open/3/$subscribe")])
      .toEqual([["chat/format"], "ok"]);
    expect((await join(node, { name: "Ann" })).user.name).toBe("Ann");
  });

  test("unread counts long messages that take several pages", async () => {
    const [ann, bob] = [await join(server()), await join(server())];
    const { id } = await ann.call("/chat/direct", { user: bob.user.id });
    const msg = { text: "世".repeat(4000) };
    for (const n of range(105)) ann.send({ route: `/chat/room/${id}/send`, msg, id: n });
    await ann.answer(104);
    expect((await bob.call("/chat/rooms"))[1]).toMatchObject({ newest: 105, unread: 100 });
  });

  test("receipts that come at once end at the furthest", async () => {
    const ann = await join(server());
    const room = `/chat/room/${(await group(ann)).msg.id}`;
    const tabs = await Promise.all(range(8).map(() => join(server(), ann)));
    for (const _ of tabs) await ann.call(`${room}/send`, { text: "hi" });
    await Promise.all(
      tabs.map((tab, n) => tab.call(`${room}/receipt`, { kind: "read", offset: 8 - n })),
    );
    expect(await ann.call(`${room}/receipts`)).toMatchObject([{ offset: 8 }]);
  });
}
