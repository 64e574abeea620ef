import { expect, spyOn, test } from "bun:test";
import * as v from "valibot";
import { defineAction, defineTopic } from "topicwire";
import { testApp } from "topicwire/testing";
import { failure } from "../support/clients.ts";
import { z } from "../tools/zod.js";

const CARD = "4111111111111111";

test.each([
  ["Valibot", v.object({ card: v.pipe(v.string(), v.regex(/^\*+\d{4}$/)) })],
  [
    "Zod",
    z.object({ card: z.string().refine(() => false, { error: ({ input }) => `No ${input}` }) }),
  ],
])(
  "the log names where a value has failed a schema of %s, and not the value",
  async (_name, schema) => {
    using logged = spyOn(console, "error").mockImplementation(() => {});
    const value = { card: CARD };
    await using server = await testApp({
      routes: {
        "pay/_topic": defineTopic({ events: { paid: schema }, state: schema }),
        "pay/event": defineAction({ handle: (c) => c.topic.publish("paid", value) }),
        "pay/state": defineAction({ handle: (c) => c.topic.state.set("k", value) }),
        "pay/reply": defineAction({ output: schema, handle: () => value }),
      },
    });
    const errors = [];
    server.app.on("error", ({ error }) => errors.push(error));
    const client = await server.connect();
    for (const name of ["event", "state", "reply"]) {
      expect(await failure(client.call(`/pay/${name}`))).toBe("internal");
    }
    expect(logged.mock.calls.flat()).toEqual(Array(3).fill(expect.stringContaining("at card")));
    expect(JSON.stringify([logged.mock.calls, errors])).not.toContain(CARD);
    expect(errors[0].issues[0].message).toContain(CARD);
  },
);
