import { expect, test } from "bun:test";
import { Buffer } from "node:buffer";
import { proxiedClients, shows } from "../support/clients.ts";
import { unique } from "../support/wait.ts";

const BYTES = new Uint8Array([0, 255, 9]);
const LOOKALIKES = [{ $binary: "AQI=" }, { a: { $binary: "AQI=" }, $$binary: [{ $binary: 1 }] }];

export function bytes({ connect, server }) {
  const clientOf = proxiedClients(server);

  test("bytes arrive as bytes in both directions, also in a repeat's answer", async () => {
    const client = await clientOf({ bytes: true });
    const sent = [BYTES, Buffer.from([1]), new Uint8Array(), LOOKALIKES[0]];
    expect(await client.call("/values/1/kinds", sent))
      .toEqual(["Uint8Array", "Uint8Array", "Uint8Array", "Object"]);
    for (const msg of [BYTES, { a: [{ b: BYTES }] }, ...LOOKALIKES, `{"$binary":"AQI="}\t`]) {
      expect(await client.call("/values/1/same", msg)).toStrictEqual(msg);
    }
    const peer = await connect("/", { protocols: "topicwire.v1, topicwire.bytes" });
    for (const msg of [{ a: { $binary: "AQI=" } }, { $binary: "AQI=" }, { $$binary: "AQI=" }]) {
      const key = crypto.randomUUID();
      for (const _ of "12") expect(await peer.call("/values/1/same", msg, { key })).toEqual(msg);
    }
  });

  test("each subscriber gets its own spelling, live, recovered and from history", async () => {
    const topic = `/values/${unique()}`;
    const [sender, away, plain] = [
      await clientOf({ bytes: true }),
      await clientOf({ bytes: true }),
      await connect(),
    ];
    const [live, recovered] = [sender.subscribe(topic), away.subscribe(topic)];
    await Promise.all([live.ready, recovered.ready, plain.call(`${topic}/$subscribe`)]);
    const messages = [BYTES, { in: BYTES }, ...LOOKALIKES];
    await away.offline(async () => {
      for (const msg of messages) await sender.call(`${topic}/publish`, { msg });
    });
    for (const each of [live, recovered]) {
      const { events } = await shows(each, ({ events }) => events.length === 4);
      expect(events.map(({ msg }) => msg)).toStrictEqual(messages);
    }
    expect((await live.history()).map(({ msg }) => msg)).toStrictEqual(messages);
    const spelled = [{ $binary: "AP8J" }, { in: { $binary: "AP8J" } }, ...LOOKALIKES];
    expect(await plain.collect(4)).toEqual(spelled);
    expect((await plain.call(`${topic}/$history`)).events.map(({ msg }) => msg)).toEqual(spelled);
    expect(plain.messages.join()).not.toContain("\t");
  });

  test("bytes cost their base64, for the sender and for a client that has not asked", async () => {
    const [topic, sender, plain] = [
      `/values/${unique()}`,
      await clientOf({ bytes: true }),
      await connect(),
    ];
    await plain.call(`${topic}/$subscribe`);
    await sender.call(`${topic}/publish`, { msg: { file: Buffer.alloc(40_000, 200) } });
    await plain.collect(1);
    expect(plain.messages.at(-1).length).toBeLessThan(54_000);
  });

  test("a connection that has not asked for bytes gets them in base64", async () => {
    const peer = await connect();
    await peer.call("/values/1/made");
    expect(peer.messages.at(-1)).toEndWith(
      `"msg":{"bytes":{"$binary":"AQI="},"none":[{"$binary":""}],"text":"a\\tb"}}`,
    );
    expect(await peer.call("/values/1/only")).toEqual({ $binary: "AQI=" });
    expect(await peer.call("/values/1/kinds", LOOKALIKES)).toEqual(["Object", "Object"]);
  });
}
