import * as v from "valibot";
import { defineTopic } from "topicwire";
import { connect } from "topicwire/client";
import { testApp } from "topicwire/testing";
import { StateCopy } from "../client/state-copy.ts";
import type { Options } from "./contest.ts";
import { median, printTable } from "./report.ts";
import { SERVERS } from "./servers.ts";

const SIZES = [1000, 100_000];
const SETS = 20_000;
const routes = {
  "board/_topic.ts": defineTopic({ state: v.object({ x: v.number(), y: v.number() }) }),
};

/** Makes one change to the key with this number. */
type Change = (n: number, x: number) => unknown;

/** Microseconds for one change, to any key of the map. */
async function timeOf(change: Change, size: number): Promise<number> {
  const start = performance.now();
  for (let i = 0; i < SETS; i++) await change(i * 7919 % size, Math.random());
  return (performance.now() - start) / SETS * 1000;
}

function onClient(): Change {
  const copy = Object.assign(new StateCopy(), { wanted: true });
  return (n, x) => {
    const text =
      `{"type":"state","topic":"/board","deleted":[],"position":"a.1","set":[["note-${n}",{"x":${x},"y":1}]]}`;
    copy.receive(JSON.parse(text));
  };
}

/** What one `set` costs, as the map grows, and what a return to a large one moves. */
export async function largeMaps({ runs }: Options): Promise<void> {
  await using small = await testApp({ routes });
  await using large = await testApp({ routes });
  const sides: Record<string, Change[]> = {
    Server: [small, large].map(({ app }) => (n, x) =>
      app.topic("/board").state.set(`note-${n}`, { x, y: 1 })
    ),
    Client: SIZES.map(onClient),
  };
  const rows = [];
  for (const [side, changes] of Object.entries(sides)) {
    for (const [index, size] of SIZES.entries()) {
      for (let n = 0; n < size; n++) await changes[index]!(n, 0);
    }
    const times: number[][] = [];
    for (let run = 0; run <= runs; run++) {
      times.push([await timeOf(changes[0]!, SIZES[0]!), await timeOf(changes[1]!, SIZES[1]!)]);
    }
    // The first run warms up.
    const of = (figure: (time: number[]) => number): number => median(times.slice(1).map(figure));
    rows.push([
      side,
      of(([few]) => few!),
      of(([, many]) => many!),
      of(([few, many]) => many! / few!),
    ]);
  }
  printTable("One set, in microseconds", [
    ["Side", "1,000 keys", "100,000 keys", "Ratio"],
    ...rows,
  ]);
  printTable("Returning to 10,000 keys after one change", [["Bytes of messages, both ways"], [
    await returnBytes(),
  ]]);
}

async function returnBytes(): Promise<number> {
  await using server = await SERVERS["Topicwire, Bun"]();
  const url = `ws://127.0.0.1:${server.ports[0]}`;
  const sockets: WebSocket[] = [];
  let bytes = 0;
  class Counted extends WebSocket {
    constructor(url: string, protocols: string[]) {
      super(url, protocols);
      sockets.push(this);
      this.addEventListener("message", ({ data }) => bytes += data.length);
    }
    override send(text: string): void {
      bytes += text.length;
      super.send(text);
    }
  }
  const [writer, reader] = [connect(url), connect(url, { WebSocket: Counted })];
  await writer.call("/board/0/fill", { keys: 10_000, x: 0 });
  const board = reader.subscribe("/board/0");
  await board.ready;
  sockets[0]!.close();
  bytes = 0;
  const changed = new Promise(board.onState);
  await writer.call("/board/0/fill", { keys: 1, x: 1 });
  await changed;
  for (const client of [writer, reader]) client.close();
  return bytes;
}
