import { RouteError } from "../base/errors.ts";

export function notSubscribed(topic: string): RouteError {
  return new RouteError("not_subscribed", `The connection is not subscribed to ${topic}.`);
}

export function connectionClosed(): RouteError {
  return new RouteError("unavailable", "The connection has closed.");
}

export function serverStopping(): RouteError {
  return new RouteError("unavailable", "The server is stopping.");
}

export function noCredentials(): RouteError {
  return new RouteError(
    "unauthenticated",
    "Send a token as ?access_token=, or in a /$auth packet.",
  );
}

export function credentialsExpired(): RouteError {
  return new RouteError("unauthenticated", "The credentials have expired.");
}
