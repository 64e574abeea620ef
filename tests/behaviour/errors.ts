import { describe, expect, test } from "bun:test";
import { sign } from "../support/tokens.ts";
import { until } from "../support/wait.ts";

const internal = (route) => async (peer, base) => {
  const { error } = await peer.ask(`${base}/${route}`);
  expect(error.code).toBe("internal");
  expect(error.message).not.toContain("secret");
  expect((await peer.call("/connection/about")).topics).toEqual([]);
};

const calls = (...routes) => async (peer, base) => {
  for (const route of routes) await peer.call(`${base}/${route}`);
};

export function errors({ connect, watch, server, startNode, platform }) {
  /** For each place that can fail: the `source` of its error event, and how to set it off. */
  const PLACES = {
    "a handler": ["handler", internal("handler")],
    "a middleware": ["handler", internal("middleware")],
    "a stream": ["handler", internal("stream")],
    "authorize": ["handler", internal("authorize/$subscribe")],
    "onSubscribe": ["handler", internal("on-subscribe/$subscribe")],
    "onUnsubscribe": [
      "onUnsubscribe",
      calls("on-unsubscribe/$subscribe", "on-unsubscribe/$unsubscribe"),
    ],
    "an application timer": ["timer", calls("app-timer")],
    "a connection timer": ["timer", calls("connection-timer")],
    "a topic timer": ["timer", calls("topic-timer/$subscribe")],
    "a promise that nothing awaits": ["uncaught", calls("floating")],
    "a bare setTimeout": ["uncaught", calls("bare-timer")],
    "a listener": [
      "listener",
      (peer, _base, event) => peer.call("/app/emit", { name: "fault", event }),
    ],
    "a topic's listener": ["listener", async (peer, base, { tag }) => {
      await peer.call(`${base}/topic-listener/$subscribe`);
      await peer.call("/app/emit", { name: "topic.fault", event: tag });
    }],
    "onConnect": ["onConnect", (_peer, base) => connect(base, { welcome: false })],
    "an HTTP route": ["http", async (_peer, base) => {
      expect((await fetch(server().url + base)).status).toBe(500);
    }],
  };

  describe.each(["throw", "reject"])("on a %s", (how) => {
    test.each(Object.keys(PLACES))(
      "in %s, error fires and everyone is still served",
      async (place) => {
        const [source, setOff] = PLACES[place];
        const [peer, { tag, watcher }] = [await connect(), await watch()];
        await setOff(peer, `/faulty/${how}/${tag}`, { how, tag });
        // workerd logs what nothing has caught, and does not tell the object.
        if (platform === "workerd" && source === "uncaught") await Bun.sleep(20);
        else expect((await watcher.collect(1))[0]).toBe(source);
        for (const each of [peer, watcher]) expect(await each.call("/ping")).toBe("pong");
      },
    );
  });

  test("a reply that is not JSON, or a thrown null, is internal", async () => {
    const peer = await connect();
    for (const route of ["bigint", "throw-null"]) {
      expect(await peer.outcome(`/odd/${route}`)).toBe("internal");
    }
  });

  test("an error is logged, and a client's text cannot forge a log line", async () => {
    await (await connect()).ask("/faulty/throw/one%0AFORGED/handler");
    const { program } = server();
    await until(() => program.stderr.includes("FORGED"));
    expect(program.stderr).toContain("secret: the database password");
    expect(program.stderr).not.toMatch(/^\s*"?FORGED/m);
  });

  test.each(["json", "text"])(
    "a %s log holds no token and no control character",
    async (format) => {
      const node = await startNode({ TOPICWIRE_LOG_FORMAT: format });
      const token = await sign({ sub: "a" });
      const text =
        `\x1b[2J\x7f\x9b\u2028\u202e\r ?access_token=secret-1 Bearer secret-2 ${token} end`;
      await (await node.connect()).ask("/flow/fail", text);
      await until(() => node.program.stderr.includes(" end"));
      expect(node.program.stderr).not.toMatch(/[^\P{Cc}\n]|[\u2028\u202e]|secret-|eyJ/u);
    },
  );
}
