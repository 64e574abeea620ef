export declare const HIDDEN = "[hidden]";
/** Redacts tokens, and the passwords and secret parameters of URLs. */
export declare function hideSecrets(text: string): string;
