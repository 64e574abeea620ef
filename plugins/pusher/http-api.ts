import { type App, RouteError } from "../../portable.ts";
import type { Channel, Channels } from "./channels.ts";
import { channelOf, KINDS, ROOT, TO_USER } from "./names.ts";
import type { Occupancy } from "./occupancy.ts";
import type { Config } from "./options.ts";
import { readSigned } from "./signed-request.ts";
import { checkChannel, invalid, type Trigger, Triggers } from "./triggers.ts";

interface ApiRequest {
  readonly body: string;
  readonly path: string;
  readonly query: URLSearchParams;
  readonly params: Record<string, string>;
}

const STATUS: Record<string, number> = {
  unauthenticated: 401,
  forbidden: 403,
  too_large: 413,
  unavailable: 503,
};

export function addHttpApi(
  app: App,
  config: Config,
  channels: Channels,
  occupancy: Occupancy,
): void {
  const { limits } = app.settings;
  const triggers = new Triggers(channels, limits);

  function route(
    method: "GET" | "POST",
    path: string,
    answer: (asked: ApiRequest) => Promise<object>,
  ): void {
    app.http.on(method, `/apps/${config.appId}${path}`, async (c) => {
      try {
        const signed = await readSigned(config, c.req.raw, limits.messageBytes);
        const query = new URL(c.req.url).searchParams;
        return Response.json(await answer({ ...signed, query, params: c.req.param() }));
      } catch (error) {
        const { name, code, message } = error as RouteError;
        if (!(error instanceof RouteError) && name as string !== "InvalidOutputError") throw error;
        return c.text(`${message}\n`, (STATUS[code] ?? 400) as 400);
      }
    });
  }

  route("POST", "/events", async ({ body }) => {
    const all = triggers.ofEvent(body);
    const infos = await publish(all);
    if (all[0]!.info === undefined) return {};
    return { channels: Object.fromEntries(all.map(({ channel }, i) => [channel.name, infos[i]])) };
  });

  route("POST", "/batch_events", async ({ body }) => {
    const all = triggers.ofBatch(body);
    const batch = await publish(all);
    return all.some(({ info }) => info !== undefined) ? { batch } : {};
  });

  route("GET", "/channels", async ({ query }) => {
    const [prefix, info] = [query.get("filter_by_prefix") ?? "", query.get("info") ?? ""];
    checkInfo(prefix, info);
    const own = (await app.topics(`${ROOT}/*`).list()).map(({ name }) => channelOf(name)!);
    const names = [...new Set([...own, ...config.topic ? await occupancy.mapped() : []])]
      .filter((name) => name.startsWith(prefix) && !name.startsWith(TO_USER));
    const listed = new Map<string, object>();
    for (const name of names) {
      const channel = channels.named(name);
      // The occupancy records can be a second old, so check that the topic still has subscribers.
      if (channel.isMapped && await channel.topic.count() === 0) continue;
      listed.set(name, await attributesOf(channel, info));
    }
    return { channels: Object.fromEntries(listed) };
  });

  route("GET", "/channels/:name", async ({ params, query }) => {
    const [channel, info] = [channels.named(checkChannel(params.name)), query.get("info") ?? ""];
    checkInfo(channel.name, info);
    return { occupied: await channel.topic.count() > 0, ...await attributesOf(channel, info) };
  });

  route("GET", "/channels/:name/users", async ({ params }) => {
    const { name, topic } = channels.named(checkChannel(params.name));
    if (!KINDS.presence.test(name)) throw invalid("Only a presence channel has users.");
    return { users: (await topic.members()).map(({ id }) => ({ id })) };
  });

  route("POST", "/users/:id{.+}/terminate_connections", async ({ path }) => {
    // Read the id from the signed path. Libraries do not escape it, so a % in it is literal.
    const [, user] = /^\/apps\/[^/]+\/users\/(.+)\/[^/]+$/s.exec(path) ?? [];
    if (user === undefined) throw invalid("The path names no user.");
    await app.connections({ user }).close(
      undefined,
      "The user's connections were ended.",
    );
    return {};
  });
}

/** Validates every event before publishing any. Returns each channel's requested attributes. */
async function publish(all: readonly Trigger[]): Promise<object[]> {
  for (const { channel, event, msg } of all) {
    if (channel.isMapped) await channel.topic.validate(event, msg);
  }
  // Mapped topics publish one at a time, because a slow schema could reorder parallel events.
  const send = ({ channel, event, msg, except }: Trigger): Promise<void> =>
    channel.topic.publish(event, msg, { except });
  if (all.some(({ channel }) => channel.isMapped)) { for (const each of all) await send(each); }
  else await Promise.all(all.map(send));
  return Promise.all(all.map(({ channel, info }) => attributesOf(channel, info ?? "")));
}

function checkInfo(name: string, info: string): void {
  if (info.split(",").includes("user_count") && !KINDS.presence.test(name)) {
    throw invalid("Only presence channels have a user_count.");
  }
}

async function attributesOf({ name, topic }: Channel, info: string): Promise<object> {
  const asked = info.split(",");
  const hasUsers = asked.includes("user_count") && KINDS.presence.test(name);
  return {
    user_count: hasUsers ? (await topic.members()).length : undefined,
    subscription_count: asked.includes("subscription_count") ? await topic.count() : undefined,
  };
}
