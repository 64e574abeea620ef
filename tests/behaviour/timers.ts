import { expect, test } from "bun:test";
import { notesSoFar } from "../support/notes.ts";
import { unique, until } from "../support/wait.ts";

export function timers({ connect, watch }) {
  /** Shows that ticks have stopped, while another timer of the same period ticks five times. */
  async function expectStopped(notes) {
    const control = await watch();
    await control.watcher.call("/timers/connection/start", control.tag);
    await control.watcher.collect(2);
    const before = await notesSoFar(notes);
    await control.watcher.collect(control.watcher.events().length + 5);
    expect(await notesSoFar(notes)).toEqual(before);
  }

  test.each(["app", "connection", "topic/1"])(
    "a timer of %s ticks, is found, and is cancelled",
    async (scope) => {
      const [peer, notes] = [await connect(), await watch()];
      const call = (verb) => peer.call(`/timers/${scope}/${verb}`, notes.tag);
      await peer.call("/timers/topic/1/$subscribe");
      expect(await call("has")).toBe(false);
      await call("start");
      await call("start");
      await notes.watcher.collect(2);
      expect([await call("has"), await call("cancel"), await call("has"), await call("cancel")])
        .toEqual([true, true, false, false]);
      await expectStopped(notes);
    },
  );

  test("a connection's timers end with it", async () => {
    const [peer, notes] = [await connect(), await watch()];
    await peer.call("/timers/connection/start", notes.tag);
    await notes.watcher.collect(1);
    peer.socket.cut();
    await until(async () => await notes.watcher.call("/connections/count", { id: peer.id }) === 0);
    await expectStopped(notes);
  });

  test("each room has its own timers, which run while it has subscribers", async () => {
    const [peer, first, second] = [await connect(), await watch(), await watch()];
    expect(await peer.call(`/clock/${first.tag}/has`, "tick")).toBe(false);
    for (const { tag } of [first, second]) await peer.call(`/clock/${tag}/$subscribe`);
    await first.watcher.collect(2);
    await peer.call(`/clock/${first.tag}/$unsubscribe`);
    await expectStopped(first);
    await second.watcher.collect(second.watcher.events().length + 2);
    await peer.call(`/clock/${first.tag}/$subscribe`);
    await first.watcher.collect(first.watcher.events().length + 2);
  });

  test("a topic without subscribers refuses a timer", async () => {
    expect(await (await connect()).outcome(`/timers/topic/${unique()}/start`, "x")).toBe(
      "internal",
    );
  });
}
