import type { Settings } from "../api/settings.ts";

type Variables = Readonly<Record<string, string | undefined>>;

/** Fly and Deno Deploy kill a process 5 s after asking it to stop. */
const SHORT_STOP = { drainMs: 1000, shutdownMs: 2000 };

/** The defaults for the hosting service that `env` reveals, if any. */
export function hostDefaults(env: Variables): Partial<Settings> {
  // X-Forwarded-For is no use on Fly, whose proxy appends the application's own address.
  if (env.FLY_APP_NAME) return { ...SHORT_STOP, clientIpHeader: "fly-client-ip" };
  return isDenoDeploy(env) ? SHORT_STOP : {};
}

/** The name of the hosting service that `env` reveals, if it adds instances automatically. */
export function multiInstanceHost(env: Variables): string | undefined {
  if (isDenoDeploy(env)) return "Deno Deploy";
  // Cloud Run is one of the hosts that set Knative's variables.
  return env.K_SERVICE && env.K_REVISION ? "Cloud Run or Knative" : undefined;
}

function isDenoDeploy(env: Variables): boolean {
  return Boolean(env.DENO_DEPLOY || env.DENO_DEPLOYMENT_ID);
}
