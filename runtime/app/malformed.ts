/** A name or an address, and a port. With more than that, a Host could change the URL's path. */
const HOST = /^[\w.~%:[\]!$&'()*+,;=-]*$/;

/** The answer to a request that no route should see, if this is one. */
export function refuseMalformed(request: Request): Response | undefined {
  if (HOST.test(request.headers.get("host") ?? "") && URL.canParse(request.url)) return undefined;
  return new Response("The request's Host or path is not valid.\n", { status: 400 });
}
