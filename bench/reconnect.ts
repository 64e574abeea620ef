import { type Client, connect } from "topicwire/client";
import { V1 } from "./dialects.ts";
import { printTable } from "./report.ts";
import { BUN, DENO, Server, topicwire } from "./servers.ts";

const [CLIENTS, ROOMS, MISSED] = [10_000, 100, 10];

/** Real clients are all closed in one turn, and miss some events. Throws unless all recover. */
export async function reconnect(): Promise<void> {
  printTable(`${CLIENTS} clients, which each missed ${MISSED} events`, [
    ["Runtime", "Recovered", "Seconds"],
    ["Bun", ...await stampede(BUN)],
    ["Deno", ...await stampede(DENO)],
  ]);
}

async function stampede(runtime: string[]): Promise<[recovered: number, seconds: number]> {
  await using server = await new Server(V1).listen(topicwire(runtime));
  using stack = new DisposableStack();
  const url = `ws://127.0.0.1:${server.ports[0]}`;
  const open = (): Client => stack.adopt(connect(url), (each) => each.close());
  const seen: string[] = [];
  for (let index = 0; index < CLIENTS; index++) {
    const room = open().subscribe(`/room/${index % ROOMS}`);
    seen[index] = "";
    room.on("message", (msg) => seen[index] += (msg as { text: string }).text + ",");
    room.onGap(() => seen[index] += "gap,");
    if (index % 100 === 99) await room.ready;
  }
  const operator = open();
  while (await operator.call("/subscribed") !== CLIENTS) await Bun.sleep(100);

  const began = performance.now();
  await operator.call("/drop", MISSED);
  const whole = Array.from({ length: MISSED }, (_, n) => `${n},`).join("");
  const recovered = (): number => seen.filter((each) => each === whole).length;
  while (recovered() < CLIENTS) {
    if (performance.now() - began > 90_000) throw new Error(`Only ${recovered()} recovered.`);
    await Bun.sleep(50);
  }
  return [recovered(), (performance.now() - began) / 1000];
}
