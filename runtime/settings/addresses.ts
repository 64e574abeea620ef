import ipaddr from "ipaddr.js";

type Address = ipaddr.IPv4 | ipaddr.IPv6;

/** With room for a zone, a port and spaces. */
const LONGEST = 128;

/** Strict where the library is lenient: it would read `10.1` and `010.0.0.1` as addresses too. */
function parse(text: string): Address | undefined {
  const valid = ipaddr.IPv4.isValidFourPartDecimal(text) || ipaddr.IPv6.isValid(text);
  return valid ? ipaddr.process(text) : undefined;
}

/** An address in its one spelling, without a port. IPv4 inside IPv6 is IPv4. */
export function normalAddress(text: string): string | undefined {
  if (text.length > LONGEST) return undefined;
  return parse(text.trim().replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2"))?.toString();
}

/** Whether an address in its one spelling, or a host to listen on, is reached only from this machine. */
export function isLoopback(address: string): boolean {
  return /^(127(\.\d+){3}|::1|localhost)$/.test(address);
}

/** An address, or a range in CIDR form. */
export function parseRange(text: string): [Address, number] | undefined {
  const [, start = "", given] = /^([^/]+)(?:\/(\d+))?$/.exec(text) ?? [];
  const address = parse(start);
  if (!address) return undefined;
  const width = address.kind() === "ipv4" ? 32 : 128;
  const mapped = width === 32 && start.includes(":");
  const bits = given === undefined ? width : Number(given) - (mapped ? 96 : 0);
  return bits >= 0 && bits <= width ? [address, bits] : undefined;
}

/** Makes a test for being in one of the ranges, which must be valid. */
export function inRanges(ranges: readonly string[]): (ip: string) => boolean {
  const parsed = ranges.map((range) => parseRange(range)!);
  return (ip) => {
    const address = parsed.length > 0 ? parse(ip) : undefined;
    return parsed.some((range) => address?.kind() === range[0].kind() && address.match(range));
  };
}
