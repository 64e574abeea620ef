import { describe, expect, test } from "bun:test";
import { start } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { range, until } from "../support/wait.ts";
import { dir, hookReceiver, pusherClients } from "./clients.ts";

const [connect, keep] = [pusherClients(), endingAfterEach()];
const startWith = (env) => keep(start("bun", { dir, env }));

describe("webhooks", () => {
  async function failing() {
    const hooks = Object.assign(await keep(hookReceiver()), { status: 500 });
    const own = await startWith({ HOOKS: hooks.url });
    const channel = await (await connect({ server: own })).join("private-a");
    await until(() => hooks.requests > 0);
    return { hooks, own, channel };
  }

  test("are tried again, in order, and a stop sends the last", async () => {
    const { hooks, own, channel } = await failing();
    channel.trigger("client-x", {});
    await until(() => hooks.requests > 1);
    hooks.status = 200;
    await hooks.upTo("private-a", "client_event");
    await own.stop("SIGTERM");
    expect(hooks.of("private-a")).toEqual(["channel_occupied", "client_event", "channel_vacated"]);
  });

  test("do not tell of a member who is back at once, while others come", async () => {
    const hooks = await keep(hookReceiver());
    const server = await startWith({ HOOKS: hooks.url });
    const [ann, bob, cy] = await Promise.all(
      ["ann", "bob", "cy"].map((id) => connect({ server, id })),
    );
    await ann.join("presence-a");
    await hooks.upTo("presence-a", "member_added ann");
    ann.unsubscribe("presence-a");
    await ann.join("other");
    await bob.join("presence-a");
    await hooks.upTo("presence-a", "member_added bob");
    await ann.join("presence-a");
    await cy.join("presence-a");
    bob.disconnect();
    expect(await hooks.upTo("presence-a", "member_removed bob")).toEqual([
      ...["channel_occupied", "member_added ann", "member_added bob", "member_added cy"],
      "member_removed bob",
    ]);
  });

  test("have a bounded queue, and the log says what is lost", async () => {
    const { own, channel } = await failing();
    for (const _ of range(20)) {
      channel.trigger("client-x", "x".repeat(500_000));
      await Bun.sleep(10);
    }
    await until(() => own.program.stderr.includes("because its queue was full"));
    await own.stop("SIGTERM");
    expect(own.program.stderr).toMatch(/stopped with \d+ webhook events unsent/);
  });
});
