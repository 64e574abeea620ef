import { type App, RouteError, type Topic } from "../../portable.ts";
import { KINDS, ownTopicOf, ROOT, TO_USER } from "./names.ts";
import type { Config } from "./options.ts";

type RouteInfo = ReturnType<App["routes"]>[number];

export interface Channel {
  readonly name: string;
  readonly topic: Topic;
  /** Whether the `topic` option mapped this channel to one of the application's own topics. */
  readonly isMapped: boolean;
}

export class Channels {
  readonly #app: App;
  readonly #config: Config;
  #byPattern: Map<string | undefined, RouteInfo> | undefined;
  readonly #warned = new Set<string>();

  constructor(app: App, config: Config) {
    this.#app = app;
    this.#config = config;
    for (const event of ["server.started", "server.reloaded"] as const) {
      app.on(event, () => this.#byPattern = undefined);
    }
  }

  /** Throws a `RouteError` if the `topic` option maps the channel to an unsuitable topic. */
  named(name: string): Channel {
    const { topic: map, publicTopics } = this.#config;
    const mayMap = (publicTopics || KINDS.signed.test(name)) && !KINDS.encrypted.test(name) &&
      !name.startsWith(TO_USER);
    const mapped = mayMap ? map?.(name) : undefined;
    if (!mapped) return { name, topic: this.#app.topic(ownTopicOf(name)), isMapped: false };
    const topic = this.#app.topic(mapped);
    const fault = this.#faultOf(name, topic);
    if (!fault) return { name, topic, isMapped: true };
    if (!this.#warned.has(fault)) {
      this.#warned.add(fault);
      this.#app.log.error(`pusher's topic gave {topic} for {channel}, ${fault}`, {
        topic: topic.name,
        channel: name,
      });
    }
    throw new RouteError("forbidden", `${name} is mapped to a topic ${fault}`);
  }

  #faultOf(channel: string, { name, pattern }: Topic): string | undefined {
    if (`${name}/`.startsWith(`${ROOT}/`)) return "that is another channel's.";
    this.#byPattern ??= new Map(
      this.#app.routes().filter(({ kind }) => kind === "topic").map((each) => [each.pattern, each]),
    );
    const route = this.#byPattern.get(pattern);
    if (!route) return "that has no _topic.ts.";
    if (!route.guarded && !this.#config.publicTopics) {
      return "that has no guard, so that any native client could read it. Give it authorize, or set publicTopics.";
    }
    if (KINDS.presence.test(channel) && !route.presence) return "that has no presence.";
    if (KINDS.cache.test(channel) && !route.history) return "that has no history.";
  }
}
