import type { Settings } from "../api/settings.ts";

type Variables = Readonly<Record<string, string | undefined>>;

/** Both hosts kill a process 5 s after they have asked it to stop. */
const SHORT_STOP = { drainMs: 1000, shutdownMs: 2000 };

/** The defaults that differ on the host whose environment this is. */
export function hostDefaults(env: Variables): Partial<Settings> {
  // Fly's proxy ends X-Forwarded-For with the application's own address.
  if (env.FLY_APP_NAME) return { ...SHORT_STOP, clientIpHeader: "fly-client-ip" };
  return isDenoDeploy(env) ? SHORT_STOP : {};
}

/** The name of the host whose environment this is, if it adds instances by itself. */
export function multiInstanceHost(env: Variables): string | undefined {
  if (isDenoDeploy(env)) return "Deno Deploy";
  // Cloud Run is one of the hosts that set Knative's variables.
  return env.K_SERVICE && env.K_REVISION ? "Cloud Run or Knative" : undefined;
}

function isDenoDeploy(env: Variables): boolean {
  return Boolean(env.DENO_DEPLOY || env.DENO_DEPLOYMENT_ID);
}
