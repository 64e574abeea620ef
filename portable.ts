/**
 * The part of Topicwire that runs on every host. On Cloudflare, this is what `topicwire` is.
 *
 * @module
 */

export type { App, AppMembers } from "./runtime/api/app.ts";
export { type AppOptions, defineApp } from "./runtime/api/app-options.ts";
export type { AppEvents } from "./runtime/api/events.ts";
export type { ServedFile } from "./runtime/api/served-file.ts";
export { fileResponse } from "./runtime/app/file-response.ts";
export { definePlugin, type Plugin } from "./runtime/api/app.ts";
export type {
  Connection,
  ConnectionData,
  ConnectionInfo,
  ConnectionMembers,
  DirectEvents,
  User,
} from "./runtime/api/connection.ts";
export type { Context, ContextMembers } from "./runtime/api/context.ts";
export { RouteError, SetupError } from "./runtime/base/errors.ts";
export { checkOptions } from "./runtime/validation/options.ts";
export { hideSecrets } from "./runtime/logging/hide-secrets.ts";
export type { Topic, TopicMembers } from "./runtime/api/topic.ts";
export type { TopicState } from "./runtime/api/state.ts";
export type { Middleware } from "./runtime/api/context.ts";
export {
  type ActionDefinition,
  defineAction,
  defineMiddleware,
  defineTopic,
  type Routes,
  type TypedTopicDefinition as TopicDefinition,
} from "./runtime/api/definitions.ts";
export type { OpenStore, StoreDriver } from "./runtime/api/store-driver.ts";
export type { Store } from "./runtime/api/store.ts";
