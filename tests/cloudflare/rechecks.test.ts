import { describe, expect, test } from "bun:test";
import { project } from "../support/runtimes.ts";
import { endingAfterEach } from "../support/scene.ts";
import { SET_UPS } from "./set-ups.ts";
import { bundle, startWorker } from "./workerd.ts";

const keep = endingAfterEach();

const worker = await bundle(project({
  "app.ts": `
    import * as v from "valibot";
    import { defineAction, defineTopic } from "topicwire";
    import { auth, session } from "topicwire/plugins/auth";
    const now = Date.now;
    Date.now = () => now() + (globalThis.skippedMs ?? 0);
    const action = (handle) => defineAction({ handle });
    const isGone = (app, id) => app.store.has("gone:" + id);
    const routes = {
      "club/_topic": defineTopic({
        state: v.string(),
        authorize: async (c) => !!c.meta.name && !await isGone(c.app, c.meta.name),
      }),
      remove: action((c) => c.app.store.set("gone:" + c.msg, true)),
      tell: action((c) => Promise.all([
        c.app.topic("/club").publish("said", c.msg),
        c.app.topic("/club").state.set("said", c.msg),
        c.app.connections({ authenticated: true }).send("said", c.msg),
      ])),
      act: action(() => "acted"),
    };
    const load = async (id, { app }) => await isGone(app, id) ? undefined : { id, roles: [] };
    export default { plugins: [
      auth({ providers: [session({ cookie: "sid", load })] }),
      { name: "routes", register: (app) => app.mount("/", routes) },
    ] };`,
}));

describe.each(SET_UPS)("with %s", (_name, env) => {
  test("after a long sleep, one who has lost access is sent nothing and does nothing", async () => {
    const server = await keep(startWorker(worker, { env }));
    const signIn = (id) => server.connect("/", { headers: { cookie: `sid=${id}` } });
    const [admin, member, removed] = [
      await server.connect(),
      await server.connect(),
      await server.connect(),
    ];
    const [user, loggedOut, acting] = [
      await signIn("ann"),
      await signIn("bob"),
      await signIn("eve"),
    ];
    for (const [peer, name] of [[member, "member"], [removed, "removed"]]) {
      await peer.call("/club/$subscribe", { state: { id: 1 } }, { name });
    }
    for (const name of ["removed", "bob", "eve"]) await admin.call("/remove", name);
    await server.hibernate();
    await server.probe("flags", { skippedMs: 61_000 });

    acting.send({ route: "/act", id: 1 });
    expect((await acting.closed()).code).toBe(4401);
    await admin.call("/tell", "secret");
    for (const peer of [member, user]) await peer.next({ msg: "secret" });
    await member.next(({ set }) => set?.length > 0);
    expect(await removed.next({ type: "unsubscribed" })).toMatchObject({ reason: "forbidden" });
    expect((await loggedOut.closed()).code).toBe(4401);
    for (const peer of [removed, loggedOut, acting]) {
      expect(peer.messages.join()).not.toMatch(/secret|acted/);
    }
  });

  test("an object that is awake anyway rechecks, and none is woken for it", async () => {
    const server = await keep(startWorker(worker, { env }));
    const peer = await server.connect("/", { headers: { cookie: "sid=bob" } });
    await peer.call("/remove", "bob");
    await server.hibernate();
    await peer.call("/act");
    await server.probe("flags", { skippedMs: 55_000 });
    peer.send({ route: "/act" });
    expect((await peer.closed()).code).toBe(4401);
    expect((await server.usage()).alarms).toBe(0);
  });
});
