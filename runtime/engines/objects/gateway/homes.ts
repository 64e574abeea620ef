import type { ArgsOf, ResultOf } from "../call-batch.ts";
import { CallClient, type CallKind, type Network } from "../call-client.ts";
import type {
  GatewaySender,
  HomeCalls,
  HomeEnclosure,
  Identity,
  Item,
  Parcel,
  Receipt,
} from "../calls.ts";
import { homeOf, type Layout } from "../layout.ts";

export type Receiver = (home: number, item: Item, receipt: Receipt) => void;

/** Several streams are tracked for each home, since an old stream's parcel can arrive late. */
const MAX_STREAMS = 4;

/** A gateway's clients for calling homes. They survive a failed start, so calls stay in order. */
export class Homes {
  readonly count: number;
  readonly #network: Network;
  readonly #identity: () => Identity;
  readonly #links = new Map<number, CallClient<HomeCalls, HomeEnclosure>>();
  /** For each home, the last item number received in each of its streams, newest stream last. */
  readonly #received = new Map<number, Map<string, number>>();
  readonly #behindByHome = new Map<number, readonly number[]>();
  #receiver: Receiver | undefined;
  readonly #awaitingReceiver: [home: number, Parcel][] = [];

  constructor(network: Network, { homes }: Layout, identity: () => Identity) {
    this.count = homes;
    this.#network = network;
    this.#identity = identity;
  }

  /** Calls the home that owns `about`, which is a topic or a key. */
  call<Name extends keyof HomeCalls>(
    about: string,
    name: Name,
    args: ArgsOf<HomeCalls, Name>,
    kind: CallKind,
  ): Promise<ResultOf<HomeCalls, Name>> {
    return this.at(homeOf(about, this.count)).call(name, args, kind, subjectOf(name, args));
  }

  /** Calls a home without waiting for the result. `CallClient` logs any failure. */
  notify<Name extends keyof HomeCalls>(
    about: string,
    name: Name,
    args: ArgsOf<HomeCalls, Name>,
  ): void {
    this.call(about, name, args, "lasting").catch(() => {});
  }

  at(index: number): CallClient<HomeCalls, HomeEnclosure> {
    const link = this.#links.get(index) ??
      new CallClient<HomeCalls, HomeEnclosure>(this.#network, { role: "home", index }, {
        sender: (): GatewaySender => ({
          ...this.#identity(),
          received: [...this.#received.get(index) ?? []].at(-1),
        }),
        receive: ({ parcel, behind }) => {
          this.#behindByHome.set(index, behind);
          if (parcel) this.receive(index, parcel);
        },
      });
    this.#links.set(index, link);
    return link;
  }

  /** Returns the homes that have updates which they could not deliver to this gateway. */
  withNewsFor(gateway: number): number[] {
    return [...this.#behindByHome].flatMap(([home, behind]) =>
      behind.includes(gateway) ? home : []
    );
  }

  setReceiver(receiver: Receiver | undefined): void {
    this.#receiver = receiver;
    for (const [home, parcel] of this.#awaitingReceiver.splice(0)) this.receive(home, parcel);
  }

  /** Passes new items to the receiver. An item can arrive twice: pushed, and with a result. */
  receive(home: number, parcel: Parcel): void {
    if (!this.#receiver) return void this.#awaitingReceiver.push([home, parcel]);
    const { stream, first, items } = parcel;
    const streams = this.#received.get(home) ?? new Map<string, number>();
    this.#received.set(home, streams);
    for (const [index, item] of items.entries()) {
      const n = first + index;
      if (n <= (streams.get(stream) ?? 0)) continue;
      streams.set(stream, n);
      this.#receiver(home, item, [stream, n]);
    }
    if (streams.size > MAX_STREAMS) streams.delete(streams.keys().next().value!);
  }
}

/** A later `watch`, `unwatch`, `join` or `leave` supersedes one for the same topic or member. */
function subjectOf(name: keyof HomeCalls, args: object): string | undefined {
  if (!["watch", "unwatch", "join", "leave"].includes(name)) return undefined;
  const { topic, id } = args as { topic: string; id?: string };
  return JSON.stringify([topic, id]);
}
