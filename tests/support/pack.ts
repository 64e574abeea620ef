import { Program } from "./runtimes.ts";

/** Packs the working tree, as it has been built, into `dir`. It gives the tarball's path. */
export async function packInto(dir) {
  const pack = ["npm", "pack", "--ignore-scripts", "--json", "--pack-destination", dir];
  const [{ filename }] = JSON.parse(await new Program(pack).succeeds());
  return `${dir}/${filename}`;
}
