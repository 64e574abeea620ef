import { deflateRawSync, inflateRawSync } from "node:zlib";
import type { Packer } from "./block.ts";

/** Level 1 is the fastest. */
export const DEFLATE: Packer = {
  pack: (bytes) => deflateRawSync(bytes, { level: 1, chunkSize: 4096 }),
  unpack: (bytes) => inflateRawSync(bytes),
};
