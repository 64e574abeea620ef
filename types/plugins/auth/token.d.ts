import { type User } from "../../portable.ts";
import type { AuthProvider } from "./provider.ts";
export interface TokenOptions {
    /** Each shared secret, with the user that it stands for. */
    tokens: readonly {
        secret: string | undefined;
        user: User;
    }[];
    /** Makes these users repeat their secret in every packet, as `access_token`. It keeps guests out. */
    everyPacket?: boolean;
}
/** Accepts shared secrets, which it compares in constant time. */
export declare function token(options: TokenOptions): AuthProvider;
