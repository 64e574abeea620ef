import { type Middleware, RouteError, type User } from "../portable.ts";

/** Refuses guests with `unauthenticated`. Protects everything that a guard in its place would. */
export function requireUser(): Middleware {
  return ruleOf(signedIn);
}

/** Admits users with at least one of the roles. Protects everything that a guard there would. */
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

/** Exposes `checkUser` so that the runtime can check without a packet, as in a server subscribe. */
function ruleOf(checkUser: (user: User | undefined) => void): Middleware {
  const middleware: Middleware = (c, next) => {
    // Signing in and unsubscribing are always allowed.
    if (c.route !== "/$auth" && !c.route.endsWith("/$unsubscribe")) checkUser(c.user);
    return next();
  };
  return Object.assign(middleware, { checkUser });
}
