// Runs in the place of a build, to copy all that Durable Objects hold out of them or into them:
// tables, key-value pairs, the alarm, and the attachments of hibernating sockets.

/** Pairs and attachments are structured clones, so they can hold what JSON cannot. */
function encode(value) {
  if (value === undefined) return { $undefined: true };
  if (typeof value === "number" && !Number.isFinite(value)) return { $number: String(value) };
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(encode);
  if (value instanceof Map) return { $map: encode([...value]) };
  if (value instanceof ArrayBuffer) {
    return { $blob: new TextDecoder("utf-8", { fatal: true }).decode(value) };
  }
  if (value.constructor !== Object) throw new Error(`A ${value.constructor.name} has no encoding.`);
  return mapValues(value, encode);
}

function decode(value) {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(decode);
  if (value.$undefined) return undefined;
  if (value.$number) return Number(value.$number);
  if (value.$map) return new Map(decode(value.$map));
  if (value.$blob) return new TextEncoder().encode(value.$blob).buffer;
  return mapValues(value, decode);
}

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));

export class Topicwire {
  constructor(state) {
    this.state = state;
  }

  async fetch(request) {
    if (request.headers.has("upgrade")) return this.#accept(request.headers.get("attachment"));
    if (request.method === "GET") return Response.json(encode(await this.#dump()));
    await this.#restore(decode(await request.json()));
    return Response.json(null);
  }

  /** An alarm that is due already has to ring for the build that follows. */
  alarm() {
    return this.state.storage.setAlarm(Date.now() + 100);
  }

  async #dump() {
    const { storage } = this.state;
    const query = (sql) => storage.sql.exec(sql).toArray();
    const schema = query("select type, name, sql from sqlite_master where name like 'topicwire%'");
    const alarm = await storage.getAlarm();
    return [
      ...schema.map(({ sql }) => ({ sql })),
      ...schema.filter(({ type }) => type === "table").flatMap(({ name: table }) =>
        query(`select * from ${table}`).map((row) => ({ table, row: Object.values(row) }))
      ),
      ...storage.kv.list().map(([key, value]) => ({ key, value })),
      ...alarm === null ? [] : [{ alarm }],
      ...this.state.getWebSockets().map((ws) => ({ attachment: ws.deserializeAttachment() })),
    ];
  }

  async #restore(items) {
    const { storage } = this.state;
    for (const { sql, table, row, key, value, alarm } of items) {
      if (sql) storage.sql.exec(sql).toArray();
      else if (key) storage.kv.put(key, value);
      else if (alarm) await storage.setAlarm(alarm);
      else if (table) {
        storage.sql.exec(`insert into ${table} values (${row.map(() => "?")})`, ...row).toArray();
      }
    }
  }

  #accept(attachment) {
    const [client, server] = Object.values(new WebSocketPair());
    this.state.acceptWebSocket(server);
    server.serializeAttachment(decode(JSON.parse(decodeURIComponent(attachment))));
    return new Response(null, { status: 101, webSocket: client });
  }
}

export default {
  fetch(request, { TOPICWIRE }) {
    const name = new URL(request.url).searchParams.get("object");
    return TOPICWIRE.get(TOPICWIRE.idFromName(name)).fetch(request);
  },
};
