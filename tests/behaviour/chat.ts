import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { range, unique, until } from "../support/wait.ts";

const PNG = Buffer.from("\x89PNG\r\n\x1a\n and the rest", "latin1");
const texts = (messages) => messages.map(({ text }) => text);

export function chatSuite({ connect, watch, server }) {
  async function join(name = unique(), { path, secret } = {}) {
    const peer = await connect(path);
    return Object.assign(peer, await peer.call("/chat/join", { name, secret }));
  }

  async function group(owner, ...others) {
    const { id } = await owner.call("/chat/create-room", {
      name: "Group",
      members: others.map(({ user }) => user.id),
    });
    for (const peer of [owner, ...others]) await peer.call(`/chat/room/${id}/$subscribe`);
    return `/chat/room/${id}`;
  }

  const http = ({ secret }, path, body) =>
    fetch(server().url + path, {
      method: body === undefined ? "GET" : "POST",
      body,
      headers: { authorization: `Bearer ${secret}` },
    });

  async function dropped(peer, witness) {
    peer.socket.cut();
    await until(async () =>
      !(await witness.call("/app/members", "/chat/online")).some(({ info }) =>
        info.id === peer.user.id
      )
    );
  }

  test("a name is unique among those online, whatever its case, spacing or form", async () => {
    const id = unique();
    const [ann, other] = [await join(` Zoë  Straße ${id}`), await connect()];
    expect(ann.user).toEqual({ id: expect.any(String), name: `Zoë Straße ${id}` });
    for (const name of [`zoe\u0308strasse${id}`, `ＺＯË\u200b STRASSE ${id}`, "echo BOT"]) {
      expect(await other.outcome("/chat/join", { name })).toBe("name_taken");
    }
    for (const name of ["", " \u200b", "😀".repeat(41), undefined]) {
      expect(await other.outcome("/chat/join", { name })).toBe("invalid_message");
    }
    const rivals = await Promise.all(range(4).map(() => connect()));
    const outcomes = await Promise.all(
      rivals.map((peer) => peer.outcome("/chat/join", { name: id + "😀".repeat(27) })),
    );
    expect(outcomes.sort()).toEqual(["name_taken", "name_taken", "name_taken", "ok"]);
  });

  test("a secret resumes its user, and a freed name gives nothing of its earlier holder's", async () => {
    const [ann, bob] = [await join(), await join()];
    const room = await group(ann, bob);
    expect((await join("another name", ann)).user).toEqual(ann.user);
    await bob.call("/connections/close", { filter: { topic: `/chat/user/${ann.user.id}` } });
    await dropped(ann, bob);
    const heir = await join(ann.user.name, { secret: "guessed" });
    expect([await heir.outcome(`${room}/history`), (await heir.call("/chat/rooms")).length])
      .toEqual(["forbidden", 1]);
    expect(await (await join(unique(), ann)).outcome(`${room}/history`)).toBe("ok");
  });

  test("a signed-in user chats as themselves, and their secret does not stand in for signing in", async () => {
    const id = `a/${unique()}`;
    const [account, guest] = [await join(unique(), { path: `/?user=${id}` }), await join()];
    expect([account.user.id, await guest.outcome("/ready-made/user")]).toEqual([
      id,
      "unauthenticated",
    ]);
    expect((await join(unique(), account)).user.id).not.toBe(id);
    const upload = async () => (await http(account, "/chat/room/global/attachments", "a")).status;
    expect(await upload()).toBe(201);
    await dropped(account, guest);
    expect(await upload()).toBe(401);
  });

  test("an outsider gets forbidden for everything, as for a room that does not exist", async () => {
    const [ann, bob, eve, stranger] = [await join(), await join(), await join(), await connect()];
    const direct = await ann.call("/chat/direct", { user: bob.user.id });
    expect((await bob.call("/chat/direct", { user: ann.user.id })).id).toBe(direct.id);
    const room = await group(ann, bob);
    await ann.call(`${room}/send`, { text: "private" });
    for (const topic of [room, `/chat/room/${direct.id}`, "/chat/room/none"]) {
      for (
        const verb of [
          "$subscribe",
          "$history",
          "history",
          "send",
          "typing",
          "receipt",
          "receipts",
          "add",
          "leave",
        ]
      ) {
        expect(await eve.outcome(`${topic}/${verb}`, {})).toBe("forbidden");
      }
      expect((await http(eve, `${topic}/attachments`, "a")).status).toBe(403);
    }
    expect(await eve.outcome(`/chat/user/${ann.user.id}/$subscribe`)).toBe("forbidden");
    for (const route of ["room/global/$subscribe", "online/$subscribe", "rooms"]) {
      expect(await stranger.outcome(`/chat/${route}`)).toBe("forbidden");
    }
    expect([eve.events(), (await eve.call("/chat/rooms")).map(({ id }) => id)]).toEqual([[], [
      "global",
    ]]);
  });

  test("members are added up to the limit, and one who leaves is out on every connection", async () => {
    const [ann, bob, cat, dan] = [await join(), await join(), await join(), await join()];
    const [room, tab] = [await group(ann, bob), await join(undefined, bob)];
    await tab.call(`${room}/$subscribe`);
    await tab.call(`/chat/user/${bob.user.id}/$unsubscribe`);
    const add = (...members) => bob.outcome(`${room}/add`, { members });
    expect([await add(cat.user.id), await add(dan.user.id)]).toEqual(["ok", "limit_exceeded"]);
    expect((await cat.next({ event: "room" })).msg.members).toEqual([ann.user, bob.user, cat.user]);
    expect(await ann.outcome("/chat/create-room", { name: "x".repeat(81), members: [] })).toBe(
      "invalid_message",
    );
    expect(await ann.outcome("/chat/create-room", { name: "x", members: ["nobody"] })).toBe(
      "not_found",
    );
    await bob.call(`${room}/leave`);
    await tab.next({ event: "removed" });
    await ann.call(`${room}/send`, { text: "after" });
    expect([await tab.outcome(`${room}/send`, { text: "hi" }), tab.events({ event: "message" })])
      .toEqual(["forbidden", []]);
  });

  test("history comes 50 at a time, without typing, and a retried send is in it once", async () => {
    const [ann, bob] = [await join(), await join()];
    const room = await group(ann, bob);
    await ann.call(`${room}/typing`);
    expect((await bob.next({ event: "typing" })).msg).toEqual({ user: ann.user, expiresIn: 4000 });
    const key = crypto.randomUUID();
    ann.send(
      [0, ...range(60)].map((n) => ({
        route: `${room}/send`,
        msg: { text: String(n) },
        key: `${key}${n}`,
      })),
    );
    const latest = await ann.call(`${room}/history`);
    const older = await bob.call(`${room}/history`, { before: latest[0].offset });
    expect([latest.length, texts([...older, ...latest])]).toEqual([50, range(60).map(String)]);
    expect(await ann.outcome(`${room}/send`, { text: " " })).toBe("invalid_message");
  });

  test("receipts reach the sender, and unread counts outlast the connection", async () => {
    const [ann, bob] = [await join(), await join()];
    const room = await group(ann, bob);
    for (const peer of [ann, ann, bob, ann]) await peer.call(`${room}/send`, { text: "hi" });
    for (const [kind, offset] of [["delivered", 99], ["read", 1], ["read", 0]]) {
      await bob.call(`${room}/receipt`, { kind, offset });
    }
    const expected = [{ user: bob.user.id, kind: "delivered", offset: 4 }, {
      user: bob.user.id,
      kind: "read",
      offset: 1,
    }];
    expect([await ann.collect(2, { event: "receipt" }), await ann.call(`${room}/receipts`)])
      .toEqual([expected, expected]);
    expect((await (await join(undefined, bob)).call("/chat/rooms"))[1]).toMatchObject({
      newest: 4,
      unread: 2,
    });
  });

  test("reading a bot's answer does not mark one's own message as read", async () => {
    const [ann, bob, room] = [await join(), await join(), "/chat/room/global"];
    await ann.call(`${room}/$subscribe`);
    await ann.call(`${room}/send`, { text: "/echo hi" });
    const { offset } = await ann.next(({ msg }) => msg?.bot);
    const isRead = async () =>
      (await ann.call(`${room}/receipts`)).some((each) =>
        each.kind === "read" && each.offset >= offset - 1
      );
    await ann.call(`${room}/receipt`, { kind: "read", offset });
    expect(await isRead()).toBe(false);
    await bob.call(`${room}/receipt`, { kind: "read", offset });
    expect(await isRead()).toBe(true);
  });

  test("an attachment is typed by its bytes, and downloads safely, for members only", async () => {
    const [ann, bob, eve] = [await join(), await join(), await join()];
    const room = await group(ann, bob);
    const name = `"; x=<é>\r\n../a.html`;
    const upload = (body) =>
      http(ann, `${room}/attachments?name=${encodeURIComponent(name)}`, body);
    const types = [];
    for (const body of [PNG, Buffer.from([255, 216, 255]), "GIF89a", "%PDF-1.7", "<script>"]) {
      types.push((await (await upload(body)).json()).type);
    }
    expect(types).toEqual([
      "image/png",
      "image/jpeg",
      "image/gif",
      "application/pdf",
      "text/plain",
    ]);
    const large = Buffer.concat([PNG, Buffer.alloc(2 ** 21 - PNG.length, 7)]);
    expect([(await upload("MZ\0")).status, (await upload("")).status]).toEqual([415, 415]);

    const unsent = await (await upload("never sent")).json();
    const { id } = await (await upload(large)).json();
    expect(await bob.outcome(`${room}/send`, { attachment: id })).toBe("not_found");
    await ann.call(`${room}/send`, { text: "caption", attachment: id });
    expect((await bob.next({ event: "message" })).msg).toMatchObject({
      text: "caption",
      attachment: { id, size: 2 ** 21 },
    });
    await until(async () => (await http(ann, `${room}/attachments/${unsent.id}`)).status === 404);
    const download = await http(bob, `${room}/attachments/${id}`);
    expect(Buffer.from(await download.arrayBuffer()).equals(large)).toBe(true);
    expect(Object.fromEntries(download.headers)).toMatchObject({
      "content-type": "image/png",
      "x-content-type-options": "nosniff",
      "content-disposition":
        `attachment; filename="__ x____ .._a.html"; filename*=UTF-8''%22%3B%20x%3D%3C%C3%A9%3E%20..%2Fa.html`,
    });
    const statuses = [
      await http(eve, `${room}/attachments/${id}`),
      await http(eve, `/chat/room/global/attachments/${id}`),
      await http({}, `${room}/attachments/${id}`),
    ];
    expect(statuses.map(({ status }) => status)).toEqual([403, 404, 401]);
  });

  test("bots answer in the same conversation, never each other, and a bad one harms nothing", async () => {
    const ann = await join();
    const room = await group(ann);
    for (const [n, text] of ["/echo /echo throw", "/echo hang", "/help"].entries()) {
      await ann.call(`${room}/send`, { text });
      await ann.collect(n * 2 + 2, { event: "message" });
    }
    const answers = (await ann.call(`${room}/history`)).filter(({ bot }) => bot);
    expect(texts(answers)).toEqual([
      "/echo throw",
      "hang",
      "Trouble\n/help shows this\n/echo text says it back",
    ]);
  });

  test("the server hears of users, rooms, messages and bots", async () => {
    const { tag, watcher } = await watch();
    const ann = await join(`notes:${tag}`);
    await ann.call(`${await group(ann)}/send`, { text: "/echo notes:" + tag });
    await watcher.next({ msg: "bot.responded" });
    ann.socket.cut();
    await watcher.next({ msg: "user.left" });
    expect([...new Set(watcher.events())].sort())
      .toEqual([
        "bot.responded",
        "chat.message.received",
        "chat.message.sent",
        "room.created",
        "user.joined",
        "user.left",
      ]);
  });
}
