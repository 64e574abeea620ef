export declare const HIDDEN = "[hidden]";
/** The text without its tokens, and without the passwords and secret options of its URLs. */
export declare function hideSecrets(text: string): string;
