/** A name or an address, and a port. With more than that, a Host could change the URL's path. */
const HOST = /^[\w.~%:[\]!$&'()*+,;=-]*$/;
/** A connection keeps its upgrade's URL and headers for as long as it lasts. */
const LONGEST_UPGRADE = 64 * 1024;

/** The answer to a request that no route should see, if this is one. */
export function refuseMalformed(request: Request): Response | undefined {
  if (!HOST.test(request.headers.get("host") ?? "") || !URL.canParse(request.url)) {
    return new Response("The request's Host or path is not valid.\n", { status: 400 });
  }
  if (!request.headers.has("upgrade")) return undefined;
  let length = request.url.length;
  for (const [name, value] of request.headers) length += name.length + value.length;
  if (length <= LONGEST_UPGRADE) return undefined;
  const reason = `An upgrade's URL and headers can have ${LONGEST_UPGRADE} bytes.\n`;
  return new Response(reason, { status: 431 });
}
