import type { Audience, ConnectionRef } from "../../api/connection.ts";

export function idOf(connection: ConnectionRef): string {
  const id = typeof connection === "string" ? connection : connection?.id;
  if (typeof id !== "string") throw new TypeError("Expected a connection, or a connection's id.");
  return id;
}

export function idsOf(audience: Audience | undefined): string[] | undefined {
  if (audience === undefined) return undefined;
  const several = typeof audience === "object" && audience !== null && Symbol.iterator in audience;
  return several ? Array.from(audience, idOf) : [idOf(audience)];
}
