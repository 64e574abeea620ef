import type { DurableStorage } from "../../stores/durable/sql.ts";

// The parts of workerd's API that are used here. Its own types clash with Bun's and Deno's.

export interface HibernatingSocket extends WebSocket {
  serializeAttachment(value: unknown): void;
  deserializeAttachment(): unknown;
}

export interface DurableState {
  readonly id: { readonly name?: string; equals(other: object): boolean };
  readonly storage: DurableStorage;
  acceptWebSocket(socket: HibernatingSocket): void;
  getWebSockets(): HibernatingSocket[];
  setWebSocketAutoResponse(pair: object): void;
}

export interface Fetcher {
  fetch(request: Request): Promise<Response>;
}

export interface Namespace {
  idFromName(name: string): object;
  get(id: object): Fetcher;
}

export interface Bindings {
  readonly TOPICWIRE?: Namespace;
  readonly TOPICWIRE_VERSION?: { readonly id: string };
  readonly [name: string]: unknown;
}

export const workerd = globalThis as unknown as {
  WebSocketPair: new () => { 0: WebSocket; 1: HibernatingSocket };
  FixedLengthStream: new (length: number) => TransformStream<Uint8Array, Uint8Array>;
  WebSocketRequestResponsePair: new (request: string, response: string) => object;
};

export function variablesOf(bindings: Bindings): Record<string, string> {
  return Object.fromEntries(
    Object.entries(bindings)
      .filter(([, value]) => ["string", "number", "boolean"].includes(typeof value))
      .map(([name, value]) => [name, String(value)]),
  );
}
