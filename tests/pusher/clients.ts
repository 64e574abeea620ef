// Pusher's own libraries, pointed at a test's server.
import { afterEach } from "bun:test";
import { ROOT } from "../support/runtimes.ts";
import { until } from "../support/wait.ts";
import { Backend, Pusher } from "../tools/pusher.js";

export const dir = `${ROOT}/tests/fixtures/pusher`;

export function backendOf(server, options) {
  return new Backend({
    ...{ appId: "7", key: "key", secret: "secret", host: "127.0.0.1" },
    port: new URL(server.url).port,
    encryptionMasterKeyBase64: btoa("k".repeat(32)),
    ...options,
  });
}

export function clientOptions(server) {
  const wsPort = Number(new URL(server.url).port);
  return {
    cluster: "none",
    wsHost: "127.0.0.1",
    wsPort,
    forceTLS: false,
    enabledTransports: ["ws"],
  };
}

/** The status and body of an answer of the HTTP API. */
export const answerTo = (request) =>
  request.then(
    async (response) => [response.status, await response.json()],
    ({ status, body }) => [status, body],
  );

/** Gives a function that connects pusher-js. `id` is who its backend says that it is. */
export function pusherClients(usual) {
  const made = [];
  afterEach(() => made.splice(0).forEach((client) => client.disconnect()));
  return async (
    { server = usual(), id = "ann", key = "key", secret = "secret", waits = true, member } = {},
  ) => {
    const backend = backendOf(server, { key, secret });
    const memberIn = (name) =>
      member ??
        (name.startsWith("presence-") ? { user_id: id, user_info: { name: `${id}!` } } : undefined);
    const client = new Pusher(key, {
      ...clientOptions(server),
      channelAuthorization: {
        customHandler: ({ socketId, channelName }, done) =>
          done(
            null,
            backend.authorizeChannel(socketId, channelName, memberIn(channelName) || undefined),
          ),
      },
      userAuthentication: {
        customHandler: ({ socketId }, done) =>
          done(null, backend.authenticateUser(socketId, { id, user_info: { name: "signed in" } })),
      },
    });
    made.push(client);
    client.errors = [];
    client.connection.bind("error", (error) => client.errors.push(error.data ?? error.error?.data));
    client.reaches = (state) =>
      until(() => client.connection.state === state, `the state ${state}`);

    /** Resolves when it has been answered. `got` has `[event, data]` for all but the protocol's own. */
    client.join = async (name) => {
      const channel = Object.assign(client.subscribe(name), { got: [], told: [] });
      channel.bind_global((event, data) =>
        (event.startsWith("pusher:") ? channel.told : channel.got).push([event, data])
      );
      channel.next = async (event) =>
        (await until(() => channel.told.find(([name]) => name === `pusher:${event}`), event))[1];
      channel.collect = (count) =>
        until(() => channel.got.length >= count && channel.got, `${count} events`);
      await until(() => channel.told.length > 0, `an answer for ${name}`);
      channel.refusal = channel.subscribed ? undefined : channel.told[0][1];
      return channel;
    };
    client.signIn = async () => {
      client.signin();
      await until(() => client.user.serverToUserChannel?.subscribed, "the sign-in");
    };
    if (waits) await client.reaches("connected");
    return client;
  };
}

/** A backend's endpoint for webhooks. It keeps the events of those whose signatures its library accepts. */
export function hookReceiver() {
  const receiver = { events: [], requests: 0, status: 200 };
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      const hook = backendOf(receiver, receiver.login).webhook({
        headers: request.headers.toJSON(),
        rawBody: await request.text(),
      });
      receiver.requests++;
      if (receiver.status === 200 && hook.isValid()) receiver.events.push(...hook.getEvents());
      return new Response(null, { status: receiver.status });
    },
  });
  const of = (channel) =>
    receiver.events.filter((each) => each.channel === channel).map(({ name, user_id }) =>
      user_id ? `${name} ${user_id}` : name
    );
  return Object.assign(receiver, {
    url: `http://127.0.0.1:${server.port}/hooks`,
    stop: () => server.stop(true),
    of,
    /** Waits for this one of a channel's events, and gives them all. */
    upTo: (channel, last, patience) =>
      until(
        () => of(channel).includes(last) && of(channel),
        () => `${last} after ${of(channel)}`,
        patience,
      ),
  });
}
