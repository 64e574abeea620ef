import { once } from "node:events";
import { type AddressInfo, connect as dial, createServer } from "node:net";
import { connect } from "topicwire/client";
import type { Options } from "./contest.ts";
import { BARE } from "./dialects.ts";
import { frame, Link } from "./link.ts";
import { median, printTable } from "./report.ts";
import { SERVERS } from "./servers.ts";

interface Member {
  move(point: { x: number; y: number }): void;
  close(): void;
}

const MOVES_A_SECOND = 30;
const SLOW_BYTES_A_SECOND = 5000;

/** It acknowledges as the client does, but reads no frame, so that a hundred fit on one core. */
async function topicwireMember(port: number, board: number): Promise<Member> {
  const socket = new WebSocket(`ws://127.0.0.1:${port}`, "topicwire.v1");
  const send = (route: string, msg: object): void => socket.send(JSON.stringify({ route, msg }));
  await once(socket, "message");
  send(`/board/${board}/$subscribe`, { state: { id: 1 } });
  socket.onmessage = ({ data }) => {
    if (data.includes(`"type":"error"`)) throw new Error(data);
    const state = data.split(`"type":"state"`).length - 1;
    if (state > 0) send("/$ack", { state });
  };
  return { move: (point) => send(`/board/${board}/move`, point), close: () => socket.close() };
}

async function bareMember(port: number, room: number): Promise<Member> {
  const link = await Link.open(port, BARE, room);
  return {
    move: (msg) => link.write(frame(JSON.stringify({ type: "publish", room: `${room}`, msg }))),
    close: () => link.close(),
  };
}

/** Members move in turn, evenly over time. `x` is the time of the move. */
async function moveFor(seconds: number, members: readonly Member[]): Promise<void> {
  const [start, rate] = [Date.now(), members.length * MOVES_A_SECOND];
  for (let moves = 0; moves < seconds * rate; await Bun.sleep(1)) {
    for (; moves < Math.min(seconds, (Date.now() - start) / 1000) * rate; moves++) {
      members[moves % members.length]!.move({ x: Date.now(), y: moves % 1000 });
    }
  }
}

function gather(count: number, join: () => Promise<Member>): Promise<Member[]> {
  return Promise.all(Array.from({ length: count }, join));
}

/** What a hundred cursors cost the server. */
export async function cursors({ runs }: Options): Promise<void> {
  const seconds = 4;
  await using bun = await SERVERS["Topicwire, Bun"]();
  await using deno = await SERVERS["Topicwire, Deno"]();
  await using bare = await SERVERS["Bare Bun"]();
  const shares: number[][] = [[], [], []];
  for (let run = 0; run <= runs; run++) {
    for (const [index, server] of [bun, deno, bare].entries()) {
      const members = await gather(
        100,
        () => (server === bare ? bareMember : topicwireMember)(server.ports[0]!, run),
      );
      const before = server.cpuSeconds();
      await moveFor(seconds, members);
      // The first run warms up.
      if (run > 0) shares[index]!.push((server.cpuSeconds() - before) / seconds);
      for (const member of members) member.close();
    }
  }
  printTable("100 members each move a cursor 30 times a second", [
    ["Server", "Share of a core", "To bare Bun"],
    ...["Topicwire, Bun", "Topicwire, Deno", "Bare Bun"].map((name, index) => [
      name,
      median(shares[index]!),
      median(shares[index]!.map((share, run) => share / shares[2]![run]!)),
    ]),
  ]);
}

/** How old the cursors get that a real client sees, behind a relay that takes all and passes on little. */
export async function slowWatcher(): Promise<void> {
  await using server = await SERVERS["Topicwire, Bun"]();
  let [waiting, mostWaiting] = [0, 0];
  const relay = createServer((down) => {
    const up = dial(server.ports[0]!, "127.0.0.1");
    let freeAt = 0;
    for (const end of [up, down]) end.setNoDelay(true).on("error", () => {});
    down.pipe(up).on("data", (bytes: Uint8Array) => {
      mostWaiting = Math.max(mostWaiting, waiting += bytes.length);
      freeAt = Math.max(freeAt, Date.now()) + bytes.length / SLOW_BYTES_A_SECOND * 1000;
      setTimeout(() => (waiting -= bytes.length, down.write(bytes)), freeAt - Date.now());
    });
  }).listen(0, "127.0.0.1");
  await once(relay, "listening");
  const client = connect(`ws://127.0.0.1:${(relay.address() as AddressInfo).port}`);
  const board = client.subscribe("/board/0");
  await board.ready;

  const members = await gather(20, () => topicwireMember(server.ports[0]!, 0));
  let stalest = 0;
  const sampling = setInterval(() => {
    for (const point of board.getSnapshot().state.values()) {
      stalest = Math.max(stalest, Date.now() - (point as { x: number }).x);
    }
  }, 20);
  const rows = [];
  for (const until of [20, 40, 60]) {
    await moveFor(20, members);
    const { size } = board.getSnapshot().state;
    rows.push([until, size, stalest, mostWaiting, server.residentKiB() / 1024]);
    stalest = mostWaiting = 0;
  }
  clearInterval(sampling);
  for (const each of [client, relay, ...members]) each.close();
  printTable("A watcher of 20 cursors on a link of 5 kB a second", [
    ["Up to second", "Cursors", "Stalest, ms", "Most bytes on the way", "Server, MiB"],
    ...rows,
  ]);
}
