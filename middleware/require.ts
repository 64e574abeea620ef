import { type Middleware, RouteError, type User } from "../portable.ts";

/** Refuses guests with `unauthenticated`. It protects all that a guard in its place would. */
export function requireUser(): Middleware {
  return ruleOf(signedIn);
}

/** Lets in users who have at least one of the roles. It protects all that a guard in its place would. */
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

/** The runtime also calls `checkUser` where there is no packet, as when the server subscribes a connection. */
function ruleOf(checkUser: (user: User | undefined) => void): Middleware {
  const middleware: Middleware = (c, next) => {
    // Signing in and leaving need no permission.
    if (c.route !== "/$auth" && !c.route.endsWith("/$unsubscribe")) checkUser(c.user);
    return next();
  };
  return Object.assign(middleware, { checkUser });
}
