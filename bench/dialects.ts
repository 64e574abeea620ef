import { Buffer } from "node:buffer";

/** How a client speaks to one kind of server. */
export interface Dialect {
  readonly path: string;
  /** Whether the server sends no first message. */
  readonly silent?: boolean;
  readonly subprotocol?: string;
  /** Whether it uses the fallback. */
  readonly overHttp?: boolean;
  /** Whether its clients only listen. Each room then has a further, native link that publishes. */
  readonly listens?: boolean;
  /** Each is sent when the one before it has been answered. */
  join(room: number): string[];
  publish(room: number, text: string): string;
  /** Absent for a server that runs no application code. */
  echo?(text: string): string;
}

export const PLAIN: Dialect = {
  path: "/",
  join: (room) => [`{"route":"/room/${room}/$subscribe","id":1}`],
  publish: (room, text) => `{"route":"/room/${room}/publish","msg":"${text}"}`,
  echo: (text) => `{"route":"/echo","msg":"${text}","id":2}`,
};

export const V1: Dialect = { ...PLAIN, subprotocol: "topicwire.v1" };

export const OVER_HTTP: Dialect = { ...V1, overHttp: true };

export const PUSHER: Dialect = {
  ...PLAIN,
  path: "/app/key?protocol=7",
  listens: true,
  join: (room) => [`{"event":"pusher:subscribe","data":{"channel":"room-${room}"}}`],
};

export const BARE: Dialect = {
  path: "/",
  join: (room) => [`{"type":"join","room":"${room}","id":1}`],
  publish: (room, text) => `{"type":"publish","room":"${room}","msg":"${text}"}`,
  echo: (text) => `{"type":"echo","msg":"${text}","id":2}`,
};

export const SOCKET_IO: Dialect = {
  path: "/socket.io/?EIO=4&transport=websocket",
  join: (room) => ["40", `421["join","${room}"]`],
  publish: (room, text) => `42["publish","${room}","${text}"]`,
  echo: (text) => `422["echo","${text}"]`,
};

export const NATS: Dialect = {
  path: "/",
  join: (room) => [`CONNECT {"verbose":false}\r\nSUB room.${room} 1\r\nPING\r\n`],
  publish: (room, text) => `PUB room.${room} ${Buffer.byteLength(text)}\r\n${text}\r\n`,
};
