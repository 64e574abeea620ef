import { SetupError } from "../base/errors.ts";

async function optional<Module>(
  name: string,
  load: () => Promise<Module | undefined>,
): Promise<Module> {
  const module = await load();
  if (module) return module;
  throw new SetupError(`it needs the package ${name}. Run: npm install ${name}`);
}

function unlessMissing(error: unknown): undefined {
  if (!/cannot find|could not find|not a dependency|not found/i.test(String(error))) throw error;
}

// Bundlers tolerate a missing package only if its import is directly inside a `try`.

export function loadRedis(): Promise<Pick<typeof import("ioredis"), "Redis" | "Cluster">> {
  return optional("ioredis", async () => {
    try {
      return await import("ioredis");
    } catch (error) {
      return unlessMissing(error);
    }
  });
}

export function loadPostgres(): Promise<typeof import("pg").default> {
  return optional("pg", async () => {
    try {
      return (await import("pg")).default;
    } catch (error) {
      return unlessMissing(error);
    }
  });
}

export function loadMysql(): Promise<typeof import("mysql2")> {
  return optional("mysql2", async () => {
    try {
      return await import("mysql2");
    } catch (error) {
      return unlessMissing(error);
    }
  });
}
