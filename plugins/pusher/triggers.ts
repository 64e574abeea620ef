import { type App, RouteError } from "../../portable.ts";
import { readJson } from "../../runtime/protocols/mod.ts";
import type { Channel, Channels } from "./channels.ts";
import { connectionOf, isChannel, isReserved, KINDS, MAX_NAME_LENGTH } from "./names.ts";

export interface Trigger {
  readonly channel: Channel;
  readonly event: string;
  readonly msg: unknown;
  readonly except: string | undefined;
  /** The comma-separated channel attributes to return, such as `user_count`. */
  readonly info: string | undefined;
}

type Fields = Record<string, unknown>;

const MAX_ITEMS = 100;
/** The levels of JSON around an event's data: the body, its `batch` list and the event. */
const OUTER_LEVELS = 3;

export class Triggers {
  readonly #channels: Channels;
  readonly #limits: App["settings"]["limits"];

  constructor(channels: Channels, limits: App["settings"]["limits"]) {
    this.#channels = channels;
    this.#limits = limits;
  }

  ofEvent(body: string): Trigger[] {
    const fields = this.#fieldsOf(body);
    const names = [...new Set(listOf("channels", fields.channels ?? [fields.channel]))];
    if (names.length > 1 && names.some((name) => isChannel(name) && KINDS.encrypted.test(name))) {
      throw invalid("An event for an encrypted channel can be for no other.");
    }
    return this.#triggers(fields, names);
  }

  ofBatch(body: string): Trigger[] {
    return listOf("batch", this.#fieldsOf(body).batch).map(Object)
      .flatMap((fields: Fields) => this.#triggers(fields, [fields.channel]));
  }

  #fieldsOf(body: string): Fields {
    try {
      return Object(readJson(body, this.#limits, OUTER_LEVELS));
    } catch (error) {
      throw invalid(error instanceof RouteError ? error.message : "The body is not JSON.");
    }
  }

  #triggers({ name: event, data, socket_id, info }: Fields, names: readonly unknown[]): Trigger[] {
    if (
      typeof event !== "string" || event === "" || event.length > MAX_NAME_LENGTH ||
      isReserved(event)
    ) {
      throw invalid(
        `name has 1 to ${MAX_NAME_LENGTH} characters, and does not start with pusher:.`,
      );
    }
    if (data === undefined) throw invalid("An event needs data.");
    if (typeof (info ?? "") !== "string") throw invalid("info is text, such as user_count.");
    const except = connectionOf(socket_id);
    if (!except && (socket_id ?? null) !== null) throw invalid("socket_id has the form 123.456.");
    let parsed: { readonly msg: unknown } | undefined;
    return names.map((name) => {
      const channel = this.#channels.named(checkChannel(name));
      const msg = channel.isMapped ? (parsed ??= { msg: this.#valueOf(data) }).msg : data;
      return { channel, event, msg, except, info: info as string | null ?? undefined };
    });
  }

  /** Parses `data` if it is JSON text, so native clients and schemas see what Pusher clients do. */
  #valueOf(data: unknown): unknown {
    try {
      return typeof data === "string" ? readJson(data, this.#limits) : data;
    } catch (error) {
      if (error instanceof RouteError) throw invalid(error.message);
      return data;
    }
  }
}

export function checkChannel(name: unknown): string {
  if (isChannel(name)) return name;
  throw invalid(
    `A channel's name has 1 to ${MAX_NAME_LENGTH} letters, digits and _-=@,.; characters.`,
  );
}

export function invalid(message: string): RouteError {
  return new RouteError("invalid_message", message);
}

function listOf(name: string, given: unknown): unknown[] {
  if (Array.isArray(given) && given.length > 0 && given.length <= MAX_ITEMS) return given;
  throw invalid(`${name} is a list of 1 to ${MAX_ITEMS}.`);
}
