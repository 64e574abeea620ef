/**
 * The part of Topicwire that runs on every host. On Cloudflare, this is what `topicwire` is.
 *
 * @module
 */
export type { App, AppMembers, Extendable, Extensible } from "./runtime/api/app.ts";
export { type AppOptions, defineApp } from "./runtime/api/app-options.ts";
export type { AppEvents, ErrorPlace, LifecycleEvents } from "./runtime/api/events.ts";
export type { ServedFile } from "./runtime/api/served-file.ts";
export { fileResponse } from "./runtime/app/file-response.ts";
export { definePlugin, type Plugin } from "./runtime/api/app.ts";
export type { Audience, ConnectHook, Connection, ConnectionData, ConnectionFilter, ConnectionInfo, ConnectionMembers, ConnectionRef, ConnectionSet, ConnectionStatus, DirectEvent, DirectEvents, RecheckHook, SignInOptions, User, } from "./runtime/api/connection.ts";
export type { Context, ContextMembers } from "./runtime/api/context.ts";
export { type Issue, RouteError, SetupError } from "./runtime/base/errors.ts";
export { checkOptions } from "./runtime/validation/options.ts";
export { hideSecrets } from "./runtime/logging/hide-secrets.ts";
export type { AnyEvents, CloseOptions, EndReason, HistoryEvent, HistoryOptions, Member, PublishOptions, RawParams, Topic, TopicMembers, TopicSet, } from "./runtime/api/topic.ts";
export type { SetOptions, TopicState } from "./runtime/api/state.ts";
export type { Middleware } from "./runtime/api/context.ts";
export { type ActionDefinition, type ActionOptions, type AnyActionOptions, type AnyTopicDefinition, type AnyTopicOptions, defineAction, defineMiddleware, defineTopic, type EventSchemas, type HookTopic, type InputOf, type OptionalSchema, type OutputOf, type Published, type Received, type Replied, type Routes, type StateOf, type Stored, type TableEntry, type TopicBehaviour, type TopicDefinition, } from "./runtime/api/definitions.ts";
export type { Appended, AppendOptions, DriverOptions, Entry, OpenStore, Page, Position, Range, RemoteStore, Retention, StoreDriver, } from "./runtime/api/store-driver.ts";
export type { Log, Store } from "./runtime/api/store.ts";
export type { Built } from "./runtime/api/built.ts";
export type { RouteInfo } from "./runtime/api/route-info.ts";
export type { Limits, PartialSettings, Settings } from "./runtime/api/settings.ts";
export type { Counts, Stats } from "./runtime/api/stats.ts";
export type { Timers } from "./runtime/api/timers.ts";
export type { Awaitable } from "./runtime/base/awaitable.ts";
export type { Logger, LogMethod } from "./runtime/logging/log.ts";
