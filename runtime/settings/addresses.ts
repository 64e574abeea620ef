import ipaddr from "ipaddr.js";

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** The longest text to parse as an address, with room for a zone, a port and spaces. */
const MAX_LENGTH = 128;

/** Stricter than ipaddr.js, which would also accept `10.1` and `010.0.0.1` as addresses. */
function parse(text: string): Address | undefined {
  const valid = ipaddr.IPv4.isValidFourPartDecimal(text) || ipaddr.IPv6.isValid(text);
  return valid ? ipaddr.process(text) : undefined;
}

/** The canonical form of an address, without its port. IPv4-mapped IPv6 becomes IPv4. */
export function normalAddress(text: string): string | undefined {
  if (text.length > MAX_LENGTH) return undefined;
  return parse(text.trim().replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2"))?.toString();
}

/** `address` is a result of `normalAddress`, or a host to listen on. */
export function isLoopback(address: string): boolean {
  return /^(127(\.\d+){3}|::1|localhost)$/.test(address);
}

export function parseRange(text: string): [Address, number] | undefined {
  const [, start = "", given] = /^([^/]+)(?:\/(\d+))?$/.exec(text) ?? [];
  const address = parse(start);
  if (!address) return undefined;
  const width = address.kind() === "ipv4" ? 32 : 128;
  const mapped = width === 32 && start.includes(":");
  const bits = given === undefined ? width : Number(given) - (mapped ? 96 : 0);
  return bits >= 0 && bits <= width ? [address, bits] : undefined;
}

/** The ranges must already have been validated. */
export function inRanges(ranges: readonly string[]): (ip: string) => boolean {
  const parsed = ranges.map((range) => parseRange(range)!);
  return (ip) => {
    const address = parsed.length > 0 ? parse(ip) : undefined;
    return parsed.some((range) => address?.kind() === range[0].kind() && address.match(range));
  };
}
