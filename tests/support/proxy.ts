import net from "node:net";

/** A TCP proxy on loopback whose links can be cut and stalled. */
export class Proxy {
  links = new Set();
  accepted = 0;
  /** While false, new links are cut at once. */
  reachable = true;
  /** While true, new links are stalled from the start. */
  silent = false;
  /** Throttles new links. */
  bytesPerSecond = 0;
  /** Sees everything before it is passed on, as `(link, "up" or "down", bytes)`. */
  onData = () => {};
  #server;

  /** `target` gives the URL of the server for each new link. */
  static async open(target) {
    const proxy = new Proxy();
    proxy.#server = net.createServer((client) => proxy.#link(client, new URL(target()).port));
    await new Promise((resolve) => proxy.#server.listen(0, "127.0.0.1", resolve));
    proxy.port = proxy.#server.address().port;
    proxy.url = `http://127.0.0.1:${proxy.port}`;
    return proxy;
  }

  cutAll() {
    for (const link of this.links) link.cut();
  }

  /** The open links swallow everything from now on. */
  stallAll() {
    for (const link of this.links) link.stall();
  }

  /** `url`, with this proxy's port. */
  front(url) {
    return url.replace(/(?<=127\.0\.0\.1:|localhost:)\d+/, this.port);
  }

  /** Cuts every link, and lets no new one through until `reachable` is set again. */
  block() {
    this.reachable = false;
    this.cutAll();
  }

  close() {
    this.block();
    this.#server.close();
  }

  #link(client, port) {
    this.accepted++;
    client.on("error", () => {});
    if (!this.reachable) return client.destroy();
    const server = net.connect(Number(port), "127.0.0.1").on("error", () => {});
    /** What each direction has to pass on when it moves again. */
    const held = new Map();
    const pass = (to, step) => held.has(to) ? held.get(to).push(step) : step();
    let bytesPerSecond = this.bytesPerSecond;
    const link = {
      cut: () => {
        this.links.delete(link);
        client.destroy();
        server.destroy();
      },
      /** Passes nothing, not even a close, `up` to the server, `down` from it, or `both` ways. */
      stall(way = "both") {
        for (const to of { up: [server], down: [client], both: [server, client] }[way]) {
          if (!held.has(to)) held.set(to, []);
        }
      },
      /** Takes everything at once, and passes on this many bytes a second each way. */
      throttle: (rate) => bytesPerSecond = rate,
      resume() {
        const steps = [...held.values()].flat();
        held.clear();
        for (const step of steps) step();
      },
    };
    this.links.add(link);
    if (this.silent) link.stall();
    for (const [from, to] of [[client, server], [server, client]]) {
      let trickle = Promise.resolve();
      from.setNoDelay(true);
      from.on("data", (data) => {
        this.onData(link, from === client ? "up" : "down", data);
        const write = (part) => pass(to, () => to.writable && to.write(part));
        if (!bytesPerSecond) return write(data);
        for (let at = 0; at < data.length; at += bytesPerSecond / 20) {
          const part = data.subarray(at, at + bytesPerSecond / 20);
          trickle = trickle.then(() => Bun.sleep(part.length / bytesPerSecond * 1000)).then(() =>
            write(part)
          );
        }
      });
      from.on("close", () => pass(to, () => this.links.delete(link) && to.end()));
    }
  }
}
