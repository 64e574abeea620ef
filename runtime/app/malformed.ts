/** Allows only a name or address and a port. Other characters could change the URL's path. */
const HOST = /^[\w.~%:[\]!$&'()*+,;=-]*$/;

export function refuseMalformed(request: Request): Response | undefined {
  if (HOST.test(request.headers.get("host") ?? "") && URL.canParse(request.url)) return undefined;
  return new Response("The request's Host or path is not valid.\n", { status: 400 });
}
