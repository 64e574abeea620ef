import type { Client } from "./client.ts";
import type { ConnectionState } from "./reconnecting-socket.ts";
import type { SubscribeOptions, SubscriptionState } from "./subscription-types.ts";
import type * as T from "./types.ts";
export interface Switch {
    /** If `false`, the hook does not subscribe, and `params` may be incomplete. */
    enabled?: boolean;
}
export type Switchable<Routes, Route, Options> = T.WithParams<Routes, Route, Options & Switch> | [
    options: Options & Required<Switch> & {
        params?: {
            [Name in T.ParamNames<Route>]?: string | number | null;
        };
    }
];
/** Subscribes while the component is mounted, and returns the subscription's snapshot. */
export declare function useTopic<Routes, Route extends T.TopicRoute<Routes>>(client: Client<Routes>, topic: Route, ...rest: Switchable<Routes, Route, SubscribeOptions<T.Events<Routes, Route>, T.Data<Routes, Route>>>): SubscriptionState<T.Events<Routes, Route>, T.Info<Routes, Route>, T.Data<Routes, Route>, T.Value<Routes, Route>>;
/** Calls `listener` for each `event` on the topic, without re-rendering the component. */
export declare function useEvent<Routes, Route extends T.TopicRoute<Routes>, Name extends keyof T.Events<Routes, Route>>(client: Client<Routes>, topic: Route, event: Name, listener: (msg: T.Events<Routes, Route>[Name], offset: number | undefined) => void, ...rest: Switchable<Routes, Route, unknown>): void;
/** Returns the state of the client's connection. Using this hook connects a lazy client. */
export declare function useStatus<Routes>(client: Client<Routes>): ConnectionState;
