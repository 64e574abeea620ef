import { Application } from "./application.ts";
import type { Deployment } from "./deployment.ts";
import type { Place } from "./directory.ts";
import { FormerGateway } from "./objects/former-gateway.ts";
import { Gateway } from "./objects/gateway.ts";
import { HomeObject } from "./objects/home-object.ts";
import { Registrar } from "./objects/registrar.ts";
import { unavailable } from "./refusals.ts";
import type { Role } from "./role.ts";
import type { DurableState } from "./workerd.ts";

const PLACE = "place";

/** Decides what this object is. `addressedAs` is undefined if an alarm or a socket woke it. */
export function chooseRole(deployment: Deployment, state: DurableState, addressedAs?: Place): Role {
  const { kv } = state.storage;
  const stored = kv.get<Place>(PLACE);
  const place = stored ?? (addressedAs?.role === "single" ? undefined : addressedAs);
  if (place && !stored) kv.put(PLACE, { version: 1, ...place });
  // With invalid settings, use a role whose start-up fails, logs the reason and changes no data.
  if (!deployment.hasValidSettings) return singleRole(new Application(deployment, state));
  const { objects } = deployment.settings;
  if (!place) {
    return objects || Registrar.hasLayout(state)
      ? new Registrar(deployment, state)
      : singleRole(new Application(deployment, state));
  }
  if (place.role === "home") return new HomeObject(deployment, state, place);
  return objects && place.index < objects.gateways
    ? new Gateway(deployment, state, place, objects)
    : new FormerGateway(deployment.directory, state, place);
}

function singleRole(application: Application): Role {
  return {
    clients: application,
    answer: () =>
      unavailable("This object runs code without the setting objects, or with a wrong one."),
    alarm: () => application.alarm(),
  };
}
