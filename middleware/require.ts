import { type Middleware, RouteError } from "../portable.ts";

/** Answers a guest's packets with `unauthenticated`. */
export function requireUser(): Middleware {
  return (c, next) => {
    if (c.user || c.route === "/$auth") return next();
    throw new RouteError("unauthenticated", "This needs a signed-in user.");
  };
}

/** Lets through users who have at least one of the roles. */
export function requireRole(role: string, ...others: string[]): Middleware {
  const roles = [role, ...others];
  if (!roles.every((each) => typeof each === "string")) {
    throw new TypeError("requireRole takes roles.");
  }
  const signedIn = requireUser();
  return (c, next) => {
    if (!c.user || c.route === "/$auth") return signedIn(c, next);
    if (c.user.roles.some((held) => roles.includes(held))) return next();
    throw new RouteError("forbidden", `This needs the role ${roles.join(" or ")}.`);
  };
}
