import { checkOptions, SetupError } from "../../portable.ts";

export const WEBHOOK_EVENTS = [
  "channel_occupied",
  "channel_vacated",
  "member_added",
  "member_removed",
  "client_event",
  "cache_miss",
] as const;

export interface WebhookOptions {
  /** The URL that receives the signed POST requests. */
  url: string;
  /** The events to send. By default, all. */
  events?: readonly (typeof WEBHOOK_EVENTS)[number][];
}

export interface PusherOptions {
  /** Part of the HTTP API's path. */
  appId: string | number | undefined;
  /** Part of the socket's path. It is public. */
  key: string | undefined;
  /** The signing secret. Whoever has it can read and publish on every channel. */
  secret: string | undefined;
  /** Lets clients send `client-…` events on private and presence channels. */
  clientEvents?: boolean;
  /** Maps a private or presence channel to an application topic, by returning the topic's name. */
  topic?(channel: string): string | undefined;
  /** Lets `topic` map public channels too, and return topics that have no guard. */
  publicTopics?: boolean;
  webhooks?: WebhookOptions;
}

export interface Config extends PusherOptions {
  readonly appId: string;
  readonly key: string;
  readonly secret: string;
}

const KEYS = ["appId", "key", "secret", "clientEvents", "topic", "publicTopics", "webhooks"];

export function configOf(options: PusherOptions): Config {
  checkOptions("pusher", options, KEYS, ["topic"]);
  const { key, secret, topic, webhooks } = options ?? {};
  const appId = typeof options?.appId === "number" ? String(options.appId) : options?.appId;
  if (typeof secret !== "string" || secret.trim() === "") {
    throw new SetupError(
      "pusher needs a secret. Whoever has it can use every channel, so keep it so.",
    );
  }
  for (const flag of ["clientEvents", "publicTopics"] as const) {
    if (typeof (options[flag] ?? false) === "boolean") continue;
    throw new SetupError(`pusher's ${flag} must be true or false.`);
  }
  if (topic !== undefined && typeof topic !== "function") {
    throw new SetupError("pusher's topic must be a function, from a channel's name to a topic's.");
  }
  if (webhooks !== undefined) checkWebhooks(webhooks);
  return { ...options, appId: segment("appId", appId), key: segment("key", key), secret };
}

function segment(name: string, value: unknown): string {
  if (typeof value === "string" && /^[\w-][\w.-]*$/.test(value)) return value;
  throw new SetupError(`pusher needs ${name}, made of letters, digits, -, _ and dots.`);
}

function checkWebhooks(webhooks: WebhookOptions): void {
  if (!/^https?:$/.test(URL.parse(String(webhooks?.url))?.protocol ?? "")) {
    throw new SetupError(
      `pusher's webhooks need a url, as in { url: "https://example.com/hooks" }.`,
    );
  }
  checkOptions("pusher's webhooks", webhooks, ["url", "events"], ["events"]);
  const { events = [] } = webhooks;
  if (Array.isArray(events) && events.every((name) => WEBHOOK_EVENTS.includes(name))) return;
  throw new SetupError(
    `The events of pusher's webhooks are a list of ${WEBHOOK_EVENTS.join(", ")}.`,
  );
}
