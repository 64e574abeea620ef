import type { Packet } from "../api/protocol.ts";
import type { Endpoint } from "../connections/endpoints.ts";
import type { LiveConnection } from "../connections/live-connection.ts";
import { AS_GUEST, type Destination, notFound, refused } from "../routing/resolve.ts";
import type { Router } from "../routing/router.ts";

export function destinationOf(
  router: Router,
  { endpoint, user }: LiveConnection,
  { route, orElse, asGuest, signsIn }: Packet,
): Destination {
  const found = resolve(router, endpoint, route);
  if (signsIn && found.action) return asSignIn(found);
  if (asGuest && !found.action && !user) return AS_GUEST;
  if (orElse === undefined || found.refusal?.code !== "not_found") return found;
  if (router.hasShape(route)) return found;
  const other = resolve(router, endpoint, orElse);
  return other.refusal?.code === "not_found" ? found : other;
}

function resolve(router: Router, endpoint: Endpoint, route: string): Destination {
  const found = router.destination(route);
  const always = found.verb === "$auth" || found.verb === "$unsubscribe";
  return always || endpoint.reaches(found.route)
    ? found
    : refused(found.route, notFound(found.route));
}

function asSignIn(found: Destination): Destination {
  return {
    ...found,
    route: "/$auth",
    verb: "$auth",
    steps: found.steps.filter((step) => !step.guard),
  };
}
