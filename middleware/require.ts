import { type Middleware, RouteError, type User } from "../portable.ts";

/**
 * Refuses guests with `unauthenticated`. Like a topic's `authorize`, it also applies to existing
 * subscriptions, and to those that the server makes.
 */
export function requireUser(): Middleware {
  return ruleOf(signedIn);
}

/**
 * Admits users with at least one of the roles. Like a topic's `authorize`, it also applies to
 * existing subscriptions, and to those that the server makes.
 */
export function requireRole(role: string, ...others: string[]): Middleware {
  const roles = [role, ...others];
  if (!roles.every((each) => typeof each === "string")) {
    throw new TypeError("requireRole takes roles.");
  }
  return ruleOf((user) => {
    if (signedIn(user).roles.some((held) => roles.includes(held))) return;
    throw new RouteError("forbidden", `This needs the role ${roles.join(" or ")}.`);
  });
}

function signedIn(user: User | undefined): User {
  if (!user) throw new RouteError("unauthenticated", "This needs a signed-in user.");
  return user;
}

/**
 * Makes a middleware from `checkUser`. The function is also attached as a property, so that the
 * runtime can call it when there is no packet, as when the server subscribes a connection.
 */
function ruleOf(checkUser: (user: User | undefined) => void): Middleware {
  const middleware: Middleware = (c, next) => {
    // Signing in and unsubscribing are always allowed.
    if (c.route !== "/$auth" && !c.route.endsWith("/$unsubscribe")) checkUser(c.user);
    return next();
  };
  return Object.assign(middleware, { checkUser });
}
