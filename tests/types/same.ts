type Equal<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true
  : false;

/** `same<A, B>(true)` compiles only if the two types are the same. */
export function same<A, B>(_proof: Equal<A, B>): void {}
