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

/** Takes one item of a home's news. */
export type Receiver = (home: number, item: Item, receipt: Receipt) => void;

/** A parcel of a home's last stream can arrive after one of its next. */
const MAX_STREAMS = 4;

/** A gateway's links to the homes. They outlast a failed start, so that its calls keep their order. */
export class Homes {
  readonly count: number;
  readonly #network: Network;
  readonly #identity: () => Identity;
  readonly #links = new Map<number, CallClient<HomeCalls, HomeEnclosure>>();
  /** By home: how many items of each stream have been taken, the newest stream last. */
  readonly #received = new Map<number, Map<string, number>>();
  /** By home: the gateways that it last said were behind. */
  readonly #behindByHome = new Map<number, readonly number[]>();
  #receiver: Receiver | undefined;
  /** What has come while there was no receiver. */
  readonly #awaitingReceiver: [home: number, Parcel][] = [];

  constructor(network: Network, { homes }: Layout, identity: () => Identity) {
    this.count = homes;
    this.#network = network;
    this.#identity = identity;
  }

  /** Calls the home of a topic, or of another name. */
  call<Name extends keyof HomeCalls>(
    about: string,
    name: Name,
    args: ArgsOf<HomeCalls, Name>,
    kind: CallKind,
  ): Promise<ResultOf<HomeCalls, Name>> {
    return this.at(homeOf(about, this.count)).call(name, args, kind, subjectOf(name, args));
  }

  /** A call that nobody waits for. The link logs its failures. */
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

  /** The homes that have news which they could not get to a gateway. */
  withNewsFor(gateway: number): number[] {
    return [...this.#behindByHome].flatMap(([home, behind]) =>
      behind.includes(gateway) ? home : []
    );
  }

  setReceiver(receiver: Receiver | undefined): void {
    this.#receiver = receiver;
    for (const [home, parcel] of this.#awaitingReceiver.splice(0)) this.receive(home, parcel);
  }

  /** Passes on the items that have not come before, by a call or with a result. */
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

/** Of the calls that say whether a gateway has a topic or a member, only the last counts. */
function subjectOf(name: keyof HomeCalls, args: object): string | undefined {
  if (!["watch", "unwatch", "join", "leave"].includes(name)) return undefined;
  const { topic, id } = args as { topic: string; id?: string };
  return JSON.stringify([topic, id]);
}
