import type { Endpoint } from "./address.ts";
import type { RedisConnection } from "./connection.ts";

export const SLOTS = 16_384;

export interface SlotRange {
  readonly first: number;
  readonly last: number;
  readonly primary: Endpoint;
  readonly replicas: readonly Endpoint[];
}

type Server = [host: string | null, port: number];

const encoder = new TextEncoder();

/** The slot of a key with a hash tag: the tag's CRC-16 (XMODEM), cut to 14 bits. */
export function slotOf(key: string): number {
  const start = key.indexOf("{") + 1;
  let crc = 0;
  for (const byte of encoder.encode(key.slice(start, key.indexOf("}", start)))) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = (crc << 1 ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  return crc % SLOTS;
}

/** Runs CLUSTER SLOTS. `asked` is the address of the server that `connection` leads to. */
export async function readSlots(
  connection: RedisConnection,
  asked: Endpoint,
): Promise<SlotRange[]> {
  const ranges = await connection.call<[number, number, ...Server[]][]>("cluster", "slots");
  if (ranges.length === 0) throw new Error("no server of the cluster has a slot.");
  return ranges.map(([first, last, ...servers]) => {
    const [primary, ...replicas] = servers.map(([host, port]) => endpointOf(host, port, asked));
    return { first, last, primary: primary!, replicas };
  });
}

/** In a cluster's reply, an empty or unknown host means the host that was asked. */
export function endpointOf(host: string | null, port: number, asked: Endpoint): Endpoint {
  return { host: host && host !== "?" ? host : asked.host, port };
}
