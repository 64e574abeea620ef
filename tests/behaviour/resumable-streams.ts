import { expect, test } from "bun:test";
import { failure, proxiedClients } from "../support/clients.ts";
import { notesSoFar, openGate } from "../support/notes.ts";
import { limits } from "../support/runtimes.ts";

/** The chunks that are left, and then the last value or the error's code. */
async function rest(stream) {
  const all = [];
  try {
    for (let step; !step?.done;) all.push((step = await stream.next()).value);
  } catch (error) {
    all.push(error.code);
  }
  return all;
}

export function resumableStreams({ connect, server, startNode, watch }) {
  const clientOf = proxiedClients(server);

  /** A stream that has given two chunks, and is waiting at its gate. */
  async function waiting(options, { action = "ask", on = server(), path, ...msg } = {}) {
    const [watching, client] = [await on.watch(), await clientOf({ server: on, path })];
    const route = `/answer/${watching.tag}/${action}`;
    const stream = client.stream(route, { wait: true, ...msg }, options);
    expect([(await stream.next()).value, (await stream.next()).value]).toEqual([1, 2]);
    await watching.watcher.collect(1, { msg: "at gate" });
    return { watching, client, route, stream };
  }

  test("the handler runs once and outlives its connection, and each chunk comes once", async () => {
    const { watching, client, stream } = await waiting({ retry: true });
    await client.offline();
    await client.offline(() => openGate(watching));
    expect(await rest(stream)).toEqual([3, "done"]);
    expect(await notesSoFar(watching)).toEqual(["ran", "at gate"]);
  });

  test("a start whose answer was lost does not run twice", async () => {
    const [watching, client] = [await watch(), await clientOf()];
    for (const link of client.proxy.links) link.stall("down");
    const reading = rest(client.stream(`/answer/${watching.tag}/ask`, {}, { retry: true }));
    await watching.watcher.collect(1);
    await client.offline();
    expect(await reading).toEqual([1, 2, 3, "done"]);
    expect(await notesSoFar(watching)).toEqual(["ran"]);
  });

  test("with a key, another client reads it from its start, and leaving the loop does not cancel", async () => {
    const key = crypto.randomUUID();
    const { watching, route, stream } = await waiting({ key }, { fail: "unavailable" });
    await stream.return();
    const reading = rest((await clientOf()).stream(route, undefined, { key }));
    await openGate(watching);
    expect(await reading).toEqual([1, 2, 3, "unavailable"]);
    expect(await notesSoFar(watching)).toEqual(["ran", "at gate"]);
    expect(await rest((await clientOf()).stream(route, undefined, { key }))).toEqual([
      1,
      2,
      3,
      "unavailable",
    ]);
    const stranger = await clientOf({ path: "/?user=other" });
    expect(await rest(stranger.stream(route, undefined, { key }))).toEqual([1, 2, 3, "done"]);
  });

  test("leaving the loop cancels one without a key, and a signal cancels one with a key", async () => {
    const first = await waiting({ retry: true });
    await first.client.offline(() => first.stream.return());
    await first.watching.watcher.collect(1, { msg: "aborted: cancelled" });

    const [key, abort] = [crypto.randomUUID(), new AbortController()];
    const { watching, client, route, stream } = await waiting({ key, signal: abort.signal });
    await client.offline();
    abort.abort();
    await watching.watcher.collect(1, { msg: "aborted: cancelled" });
    await expect(stream.next()).rejects.toThrow("aborted");
    expect(await rest(client.stream(route, undefined, { key }))).toEqual([1, 2, "cancelled"]);
  });

  test("a return passes the guards, and never starts the handler", async () => {
    const { watching, client, route, stream } = await waiting({ retry: true });
    const peer = await connect();
    const $stream = { key: crypto.randomUUID(), from: 0 };
    expect(await peer.outcome(route, {}, { $stream })).toBe("interrupted");
    expect(await peer.outcome(route, {}, { $stream: { key: "short" } })).toBe("bad_packet");
    expect(await peer.outcome(route, 5, { $stream: { key: $stream.key } })).toBe("invalid_message");
    await client.offline(() => peer.call(`/answer/${watching.tag}/bar`));
    expect(await rest(stream)).toEqual(["forbidden"]);
    expect(await notesSoFar(watching)).toEqual(["ran", "at gate"]);
    await openGate(watching);
  });

  test("retry on an action that is not resumable fails after a drop, and without retry a stream is ordinary", async () => {
    for (const [options, action] of [[{ retry: true }, "plain"], [{}, "ask"]]) {
      const { watching, client, stream } = await waiting(options, { action });
      await client.offline();
      expect(await rest(stream)).toEqual(["outcome_unknown"]);
      expect((await watching.watcher.collect(3))[2]).toStartWith("aborted");
    }
    const $stream = { key: crypto.randomUUID(), again: true };
    expect(await (await connect()).outcome("/answer/1/plain", {}, { $stream })).toBe(
      "outcome_unknown",
    );
  });

  test("a transient error runs no handler again, and one after the ending is final", async () => {
    const [watching, client] = [await watch(), await clientOf()];
    const read = (action) =>
      rest(client.stream(`/answer/${watching.tag}/${action}`, {}, { retry: true }));
    expect([await read("busy"), await read("wrapped")]).toEqual([["unavailable"], [
      1,
      2,
      3,
      "internal",
    ]]);
    expect(await notesSoFar(watching)).toEqual(["ran", "ran"]);
  });

  test("a signal cancels a stream with a key after its loop has been left", async () => {
    const abort = new AbortController();
    const { watching, stream } = await waiting({ key: crypto.randomUUID(), signal: abort.signal });
    await stream.return();
    abort.abort();
    await watching.watcher.collect(1, { msg: "aborted: cancelled" });
  });

  test("it is bounded by streamBytes, and counts for its user whether or not they are connected", async () => {
    const on = await startNode(limits({ streamBytes: 5000, concurrentRequests: 1 }));
    const { watching, client, route, stream } = await waiting({ retry: true }, {
      on,
      path: "/?user=ann",
      flood: 1000,
    });
    await client.offline(async () => {
      const [ann, bob] = [
        await clientOf({ server: on, path: "/?user=ann" }),
        await clientOf({ server: on }),
      ];
      for (const options of [{ retry: true }, {}]) {
        expect(await failure(ann.stream(route, {}, options).next())).toBe("limit_exceeded");
      }
      expect(await rest(bob.stream("/answer/1/ask", { fail: "crash" }, { retry: true }))).toEqual([
        1,
        2,
        3,
        "internal",
      ]);
    });
    await openGate(watching);
    expect((await rest(stream)).map((each) => each.length === 1000 || each)).toEqual([
      true,
      true,
      true,
      true,
      "limit_exceeded",
    ]);
    await watching.watcher.collect(1, { msg: "aborted: limit_exceeded" });
  });
}
