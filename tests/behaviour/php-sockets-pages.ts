import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { speakTo } from "../support/speaker.ts";
import { unique, until } from "../support/wait.ts";

/** The example pages raise an alert for any other. */
const KNOWN =
  /^(session\.(accepted|rejected)|presence\.(snapshot|user_joined|user_left)|message\.(received|read)|room\.created|typing\.(started|stopped)|attachment\.(accepted|rejected)|error)$/;
const PNG = Buffer.from("\x89PNG\r\n\x1a\npixels", "latin1").toString("base64");
const TIME = expect.stringMatching(/^\d{4}-\d\d-\d\dT/);

export function phpSocketsPages({ connect, server }) {
  async function openPage() {
    const page = await speakTo(server(), "/php");
    page.emit = async (type, payload) => {
      await page.beforeStep?.();
      page.send({ type, payload });
    };
    page.got = (type, wanted = () => true) => {
      const frames = page.messages.map((text) => JSON.parse(text));
      expect(frames.filter(({ type }) => !KNOWN.test(type))).toEqual([]);
      return frames.filter((frame) => frame.type === type).map(({ payload }) => payload).filter(
        wanted,
      );
    };
    page.gets = (type, wanted) =>
      until(() => page.got(type, wanted)[0], () => `${type} in ${page.messages}`);
    page.reads = async (body) =>
      await page.gets("message.received", ({ message }) => message.body === body);
    return page;
  }

  async function joined() {
    const [page, displayName] = [await openPage(), unique()];
    await page.emit("auth.join", { displayName });
    const { userId } = (await page.gets("session.accepted")).session;
    await page.gets("presence.user_joined", ({ user }) => user.userId === userId);
    return Object.assign(page, { userId, displayName });
  }

  test("only a page's own types reach the pages' routes", async () => {
    const [native, page, msg] = [await connect(), await openPage(), { displayName: unique() }];
    expect(await native.outcome("/chat/php-sockets/auth.join", msg)).toBe("not_found");
    await page.emit("chat.php-sockets.x", msg);
    expect((await page.gets("error")).message).toContain("No route matches");
  });

  test("a page joins, is listed, and leaves, and gets nothing before it has joined", async () => {
    const [stranger, first, second] = [await openPage(), await joined(), await joined()];
    const types = second.messages.map((text) => JSON.parse(text).type).filter((type) =>
      !type.endsWith("left")
    );
    expect(types).toEqual(["session.accepted", "presence.snapshot", "presence.user_joined"]);
    expect(second.got("presence.snapshot")[0].users.map(({ userId }) => userId))
      .toEqual(expect.arrayContaining([first.userId, second.userId]));
    await first.gets("presence.user_joined", ({ user }) => user.displayName === second.displayName);
    expect(stranger.messages).toEqual([]);

    await stranger.emit("auth.join", { displayName: first.displayName.toUpperCase() });
    await stranger.emit("auth.join", { displayName: " " });
    await stranger.emit("message.global", { text: "early" });
    await stranger.gets("error");
    expect(stranger.got("session.rejected").map(({ reason }) => reason)).toEqual([
      "username_taken",
      "join_failed",
    ]);
    second.socket.close();
    await first.gets("presence.user_left", ({ userId }) => userId === second.userId);
  });

  test("messages reach everyone, a pair or a group, with the sender's own id", async () => {
    const [ann, bob, eve] = [await joined(), await joined(), await joined()];
    await ann.emit("message.global", { text: "/echo all", clientMessageId: "c1" });
    expect(await ann.reads("/echo all")).toEqual({
      roomId: "global",
      message: {
        ...{ id: expect.any(String), roomId: "global", fromUserId: ann.userId, kind: "text" },
        ...{ body: "/echo all", metadata: { clientMessageId: "c1" }, createdAt: TIME },
      },
    });
    expect((await eve.reads("all")).message).toMatchObject({
      kind: "bot",
      metadata: { bot: true, botName: "Echo bot" },
    });

    await ann.emit("message.direct", { toUserId: bob.userId, text: "psst" });
    const { roomId, message } = await bob.reads("psst");
    await bob.emit("message.direct", { toUserId: ann.userId, text: "yes?" });
    expect((await ann.reads("yes?")).roomId).toBe(roomId);
    await bob.emit("message.read", { messageId: message.id, roomId });
    expect(await ann.gets("message.read")).toEqual(
      {
        messageId: message.id,
        roomId,
        userId: bob.userId,
        displayName: bob.displayName,
        readAt: TIME,
      },
    );

    await ann.emit("room.create", {
      type: "private_group",
      name: null,
      participantUserIds: [bob.userId],
    });
    const { room } = await bob.gets("room.created");
    expect(room).toMatchObject({
      type: "private_group",
      name: null,
      createdBy: ann.userId,
      memberUserIds: [ann.userId, bob.userId],
    });
    await ann.gets("room.created");
    await bob.emit("room.message", { roomId: room.id, text: "group" });
    await ann.reads("group");
    for (const type of ["room.message", "typing.start", "message.read"]) {
      await eve.emit(type, { roomId: room.id, text: "let me in", messageId: "m" });
    }
    await eve.emit("message.direct", { toUserId: "nobody", text: "hello" });
    await until(() => eve.got("error").length === 4);
    expect([
      eve.got("message.received").length,
      bob.got("message.read"),
      ann.got("room.created").length,
    ]).toEqual([2, [], 1]);
  });

  test("typing goes to the others, with its scope", async () => {
    const [ann, bob] = [await joined(), await joined()];
    const who = { userId: ann.userId, displayName: ann.displayName };
    await ann.emit("typing.start", { roomId: "global" });
    await ann.emit("typing.stop", { toUserId: bob.userId });
    expect(await bob.gets("typing.started")).toEqual({ ...who, roomId: "global", scope: "global" });
    expect(await bob.gets("typing.stopped")).toMatchObject({ ...who, scope: "direct" });
    expect(ann.got("typing.started")).toEqual([]);
  });

  test("a file arrives as data URLs, and one that is too large or of another type is rejected", async () => {
    const [ann, bob, eve] = [await joined(), await joined(), await joined()];
    const file = { fileName: "a.png", mimeType: "image/png", sizeBytes: 14 };
    const send = (where, contentBase64) =>
      ann.emit("message.file", {
        ...where,
        caption: "look",
        clientMessageId: "f",
        attachment: { ...file, contentBase64 },
      });
    await send({ scope: "direct", toUserId: bob.userId }, PNG);
    const url = `data:image/png;base64,${PNG}`;
    expect((await bob.gets("message.received")).message).toMatchObject({
      kind: "file",
      metadata: { clientMessageId: "f" },
      body: { ...file, caption: "look", downloadDataUrl: url, previewDataUrl: url },
    });
    await send({ scope: "direct" }, PNG);
    await send({ scope: "global" }, btoa("\0\0\0"));
    await send({ scope: "global" }, "not base64!");
    await ann.emit("attachment.prepare", { ...file, sizeBytes: 2 ** 22 });
    await ann.emit("attachment.prepare", file);
    expect(await ann.gets("attachment.accepted")).toEqual({ ...file, maxAttachmentBytes: 2 ** 21 });
    expect([ann.got("attachment.rejected").length, eve.got("message.received")]).toEqual([4, []]);
  });

  test("pages and the kit's own clients share users, messages and files", async () => {
    const [page, peer, name] = [await joined(), await connect(), unique()];
    const { secret } = await peer.call("/chat/join", { name });
    await page.gets("presence.user_joined", ({ user }) => user.displayName === name);
    expect(await peer.outcome("/chat/php-sockets/pages/$subscribe")).toBe("forbidden");
    await peer.call("/chat/room/global/$subscribe");
    await page.emit("message.global", { text: "from the page" });
    expect((await peer.collect(1, { event: "message" }))[0].text).toBe("from the page");
    const uploaded = await fetch(`${server().url}/chat/room/global/attachments?name=a.txt`, {
      method: "POST",
      headers: { authorization: `Bearer ${secret}` },
      body: "words",
    });
    await peer.call("/chat/room/global/send", { attachment: (await uploaded.json()).id });
    const { message } = await page.gets(
      "message.received",
      ({ message }) => message.kind === "file",
    );
    expect(message.body).toMatchObject({
      downloadDataUrl: `data:text/plain;base64,${btoa("words")}`,
      previewDataUrl: null,
    });
    expect(page.messages.join()).not.toContain(secret);
  });
}
