import { Buffer } from "node:buffer";
import net from "node:net";
import tls from "node:tls";
import { constants, inflateRawSync } from "node:zlib";

/** A WebSocket client that can also stall, be cut, stay silent and send broken frames. */
export class RawSocket {
  status;
  headers = new Headers();
  body = "";
  pings = 0;
  answersPings = true;
  /** `{ code, reason }` once it has closed. */
  closed;
  #tcp;
  #buffer = Buffer.alloc(0);
  #chunks = [];
  #missing = 0;
  #fragments = [];
  #compressed = false;
  /** All that has been inflated, to which a later message may refer. */
  #inflated = Buffer.alloc(1);
  #onText;
  #sentClose = false;
  #pausing = false;

  /** Resolves when the server has answered the upgrade, whatever it said. */
  open(url, { protocols, headers = {}, ca } = {}, onText = () => {}) {
    const { hostname, port, pathname, search, protocol, host } = new URL(url);
    const address = { host: hostname.replace(/[[\]]/g, ""), port: Number(port) };
    this.#onText = onText;
    this.#tcp = protocol === "https:" ? tls.connect({ ...address, ca }) : net.connect(address);
    this.#tcp.setNoDelay(true);
    const lines = Object.entries({
      host,
      upgrade: "websocket",
      connection: "Upgrade",
      "sec-websocket-key": Buffer.from(crypto.getRandomValues(new Uint8Array(16))).toString(
        "base64",
      ),
      "sec-websocket-version": "13",
      ...(protocols && { "sec-websocket-protocol": protocols }),
      ...headers,
    }).map(([name, value]) => `${name}: ${value}\r\n`);
    this.#tcp.write(`GET ${pathname}${search} HTTP/1.1\r\n${lines.join("")}\r\n`);
    return new Promise((resolve, reject) => {
      this.#tcp.on("error", reject);
      this.#tcp.on("close", () => {
        this.closed ??= { code: 1006, reason: "" };
        reject(new Error("The server hung up before answering."));
      });
      this.#tcp.on("data", (chunk) => {
        this.#chunks.push(chunk);
        if ((this.#missing -= chunk.length) > 0) return;
        this.#buffer = Buffer.concat([this.#buffer, ...this.#chunks.splice(0)]);
        if (this.status === undefined && this.#readHead()) resolve(this);
        if (this.status === 101) { while (this.#readFrame()); }
        else if (this.status) this.body = this.#buffer.toString();
      });
    });
  }

  frame(opcode, payload = "", final = true) {
    const body = Buffer.from(payload);
    const head = Buffer.alloc(body.length < 126 ? 6 : body.length < 65_536 ? 8 : 14);
    head[0] = (final ? 0x80 : 0) | opcode;
    head[1] = 0x80 | (head.length === 6 ? body.length : head.length === 8 ? 126 : 127);
    if (head.length === 8) head.writeUInt16BE(body.length, 2);
    if (head.length === 14) head.writeBigUInt64BE(BigInt(body.length), 2);
    if (this.#tcp.writable) this.#tcp.write(Buffer.concat([head, body]));
  }

  /** Puts the frames that `send` makes into one write. */
  together(send) {
    this.#tcp.cork();
    send();
    this.#tcp.uncork();
  }

  /** `null` sends a close frame without a code. */
  close(code = 1000) {
    this.#sentClose = true;
    this.frame(8, code === null ? [] : [code >> 8, code & 255]);
  }

  get bytesRead() {
    return this.#tcp.bytesRead;
  }

  cut() {
    this.#tcp.destroy();
  }

  pause() {
    this.#tcp.pause();
  }

  /** Reads up to the end of the next message, and then stalls. */
  pauseAfterNext() {
    this.#pausing = true;
  }

  resume() {
    this.#tcp.resume();
  }

  #readHead() {
    const end = this.#buffer.indexOf("\r\n\r\n");
    if (end < 0) return false;
    const [first, ...lines] = this.#buffer.subarray(0, end).toString().split("\r\n");
    this.status = Number(first.split(" ")[1]);
    for (const line of lines) this.headers.append(...line.split(/: ?(.*)/, 2));
    this.#buffer = this.#buffer.subarray(end + 4);
    return true;
  }

  #readFrame() {
    const buffer = this.#buffer;
    if (buffer.length < 2) return false;
    const short = buffer[1] & 127;
    const start = short < 126 ? 2 : short === 126 ? 4 : 10;
    if (buffer.length < start) return false;
    const length = short < 126
      ? short
      : short === 126
      ? buffer.readUInt16BE(2)
      : Number(buffer.readBigUInt64BE(2));
    this.#missing = start + length - buffer.length;
    if (this.#missing > 0) return false;
    const payload = buffer.subarray(start, start + length);
    this.#buffer = buffer.subarray(start + length);
    this.#compressed ||= (buffer[0] & 0x40) > 0;
    this.#handle(buffer[0] & 15, buffer[0] >= 0x80, payload);
    return true;
  }

  #inflate(message) {
    if (!this.#compressed) return message;
    this.#compressed = false;
    const options = { finishFlush: constants.Z_SYNC_FLUSH, dictionary: this.#inflated };
    const whole = inflateRawSync(Buffer.concat([message, Buffer.from([0, 0, 255, 255])]), options);
    this.#inflated = Buffer.concat([this.#inflated, whole]).subarray(-32_768);
    return whole;
  }

  #handle(opcode, final, payload) {
    if (opcode === 9) {
      this.pings++;
      if (this.answersPings) this.frame(10, payload);
    } else if (opcode === 8) {
      const code = payload.length ? payload.readUInt16BE(0) : 1005;
      this.closed = { code, reason: payload.subarray(2).toString() };
      if (!this.#sentClose) this.frame(8, payload.subarray(0, 2));
      this.#tcp.end();
    } else if (opcode <= 2) {
      this.#fragments.push(payload);
      if (!final) return;
      if (this.#pausing) this.pause();
      this.#pausing = false;
      const message = this.#inflate(Buffer.concat(this.#fragments.splice(0)));
      this.#onText(opcode === 2 ? message : message.toString());
    }
  }
}
