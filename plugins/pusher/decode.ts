import { RouteError } from "../../portable.ts";
import type { Packet, ProtocolInput } from "../../runtime/protocols/mod.ts";
import type { Channel, Channels } from "./channels.ts";
import { EarlySubscriptions } from "./early-subscriptions.ts";
import {
  isChannel,
  isUserId,
  KINDS,
  MAX_NAME_LENGTH,
  ownTopicOf,
  ROOT,
  socketIdOf,
} from "./names.ts";
import type { Config } from "./options.ts";
import { authorizes } from "./signatures.ts";

/** Packet ids, which tell the encoder what a reply answers. `subscribe` prefixes a channel. */
export const IdFor = {
  subscribe: "subscribe ",
  signIn: "sign in",
  clientEvent: "client event",
} as const;
/** The `meta` key of a client event's webhook data. A symbol, so native clients cannot forge it. */
export const WEBHOOK: unique symbol = Symbol("webhook");
export const SIGN_IN = "sign-in/user";

type Fields = Record<string, unknown>;
type Member = { readonly user_id: string; readonly user_info?: unknown };

interface State {
  /** The private, presence and mapped channels that this connection has asked for, by topic. */
  joined?: Record<string, { readonly channel: string; readonly user_id?: string }>;
  user?: Member;
}

/** The longest `channel_data` or `user_data`, which must be hashed before it can be trusted. */
const MAX_DATA = 16 * 1024;

/** Turns Pusher messages into packets. Signatures are checked here, and are not passed on. */
export class Decoder {
  readonly #config: Config;
  readonly #channels: Channels;
  readonly #maxSubscriptions: number;
  readonly #early: EarlySubscriptions;

  constructor(config: Config, channels: Channels, maxSubscriptions: number) {
    this.#config = config;
    this.#channels = channels;
    this.#maxSubscriptions = maxSubscriptions;
    this.#early = new EarlySubscriptions(maxSubscriptions);
  }

  decode(text: string | Uint8Array, input: ProtocolInput): void {
    const { event, channel, data } = fieldsOf(typeof text === "string" && text, input);
    if (typeof event !== "string") return input.malformed(`A message is JSON with an "event".`);
    if (event.startsWith("client-")) {
      return answer(input, IdFor.clientEvent, () => this.#clientEvent(input, event, channel, data));
    }
    switch (event) {
      case "pusher:ping":
        this.#early.forgetSucceeded(input);
        return input.packet({ route: "/$ping" });
      case "pusher:pong":
        return;
      case "pusher:signin":
        answer(input, IdFor.signIn, () => this.#signIn(input, fieldsOf(data, input)));
        if ((input.state as State).user) this.#early.repeat(input);
        return;
      case "pusher:subscribe":
      case "pusher:unsubscribe": {
        const fields = fieldsOf(data, input);
        const name = fields.channel;
        if (event === "pusher:unsubscribe") return this.#unsubscribe(input, name);
        const id = typeof name === "string" && name.length <= 2 * MAX_NAME_LENGTH
          ? IdFor.subscribe + name
          : undefined;
        return answer(input, id, () => this.#subscribe(input, checked(name), fields));
      }
    }
    input.malformed("An event from a client starts with client-, or is one of the protocol's.");
  }

  #subscribe(input: ProtocolInput, name: string, { auth, channel_data }: Fields): Packet {
    const isSigned = KINDS.signed.test(name);
    const data = typeof channel_data === "string" && channel_data !== "" ? [channel_data] : [];
    if (isSigned) this.#checkSignature(input, auth, name, ...data);
    const member = KINDS.presence.test(name) ? memberOf(input, data[0]) : undefined;
    const channel = this.#channels.named(name);
    if (isSigned || channel.isMapped) this.#remember(input, channel, member);
    const packet = {
      id: IdFor.subscribe + name,
      route: `${channel.topic.name}/$subscribe`,
      msg: KINDS.cache.test(name) ? { last: 1 } : undefined,
      label: channel.isMapped ? name : undefined,
      member: member?.user_id,
      meta: member && { ...member },
    };
    if (!(input.state as State).user) {
      this.#early.add(input, name, { topic: channel.topic.name, packet });
    }
    return packet;
  }

  #remember(input: ProtocolInput, { name, topic }: Channel, member: Member | undefined): void {
    const joined = (input.state as State).joined ??= {};
    const other = joined[topic.name]?.channel ?? name;
    if (other !== name) {
      throw new RouteError("forbidden", `${name} is the same topic as ${other}. Leave that first.`);
    }
    // A repeated subscribe keeps the `user_id` of the first.
    if (joined[topic.name] && input.isSubscribed(topic.name)) return;
    const topics = Object.keys(joined);
    if (topics.length >= 2 * this.#maxSubscriptions) {
      for (const each of topics) if (!input.isSubscribed(each)) delete joined[each];
    }
    joined[topic.name] = { channel: name, user_id: member?.user_id };
    input.stateChanged();
  }

  #unsubscribe(input: ProtocolInput, name: unknown): void {
    if (!isChannel(name)) return input.malformed(NO_CHANNEL);
    this.#early.delete(input, name);
    const topic = topicJoinedAs(input, name);
    input.packet({ route: `${topic ?? ownTopicOf(name)}/$unsubscribe` });
    if (!topic) return;
    delete (input.state as State).joined![topic];
    input.stateChanged();
  }

  #clientEvent(input: ProtocolInput, event: string, channel: unknown, data: unknown): Packet {
    const name = checked(channel);
    if (!this.#config.clientEvents) throw forbidden("Client events are off. Set clientEvents.");
    if (!KINDS.signed.test(name) || KINDS.encrypted.test(name)) {
      throw forbidden("Client events need a private or presence channel that is not encrypted.");
    }
    if (event.length > MAX_NAME_LENGTH) {
      throw invalid(`An event's name has at most ${MAX_NAME_LENGTH} characters.`);
    }
    const topic = topicJoinedAs(input, name);
    if (!topic || !input.isSubscribed(topic)) throw forbidden(`Subscribe to ${name} first.`);
    const about = { event, channel: name, user_id: (input.state as State).joined![topic]!.user_id };
    return {
      route: `${topic}/publish`,
      msg: data,
      meta: { ...about, [WEBHOOK]: about },
      audience: { except: [input.connection] },
    };
  }

  #signIn(input: ProtocolInput, { auth, user_data }: Fields): Packet {
    if (typeof user_data !== "string") throw invalid("pusher:signin needs user_data, as text.");
    this.#checkSignature(input, auth, "", "user", "", user_data);
    const user = fieldsOf(user_data, input);
    if (!isUserId(user.id)) throw invalid("user_data needs an id, which is a string.");
    (input.state as State).user ??= { user_id: user.id, user_info: user.user_info };
    input.stateChanged();
    return { route: `${ROOT}/${SIGN_IN}`, msg: { user, user_data }, signsIn: true };
  }

  #checkSignature(input: ProtocolInput, auth: unknown, ...parts: string[]): void {
    if (parts.at(-1)!.length > MAX_DATA) {
      throw invalid(`channel_data and user_data have at most ${MAX_DATA} characters.`);
    }
    if (authorizes(this.#config, auth, socketIdOf(input.connection), ...parts)) return;
    throw new RouteError("unauthenticated", "The signature is not valid for this socket.");
  }
}

const NO_CHANNEL =
  `A channel's name has up to ${MAX_NAME_LENGTH} letters, digits and _-=@,.; characters.`;

function answer(input: ProtocolInput, id: string | undefined, make: () => Packet): void {
  let packet: Packet;
  try {
    packet = make();
  } catch (error) {
    if (error instanceof RouteError) return input.refuse(error, id);
    throw error;
  }
  input.packet({ ...packet, id });
}

/** Accepts an object or its JSON text, as Pusher libraries send both. Bad JSON gives no fields. */
function fieldsOf(given: unknown, input: ProtocolInput): Fields {
  try {
    return Object(typeof given === "string" ? input.parseJson(given) : given);
  } catch {
    return {};
  }
}

function memberOf(input: ProtocolInput, data: string | undefined): Member {
  const { user_id, user_info } = data ? fieldsOf(data, input) : (input.state as State).user ?? {};
  const id = Number.isSafeInteger(user_id) ? String(user_id) : user_id;
  if (isUserId(id)) return { user_id: id, user_info };
  throw invalid(
    "A presence channel needs channel_data with a user_id, or a user who has signed in.",
  );
}

function topicJoinedAs(input: ProtocolInput, channel: string): string | undefined {
  const [{ joined = {} }, own] = [input.state as State, ownTopicOf(channel)];
  return joined[own] ? own : Object.keys(joined).find((each) => joined[each]!.channel === channel);
}

function checked(channel: unknown): string {
  if (isChannel(channel)) return channel;
  throw invalid(NO_CHANNEL);
}

function invalid(message: string): RouteError {
  return new RouteError("bad_packet", message);
}

function forbidden(message: string): RouteError {
  return new RouteError("forbidden", message);
}
