import { type User } from "../../portable.ts";
import type { AuthProvider } from "./provider.ts";
export interface TokenOptions {
    /** Each shared secret, with the user that it stands for. */
    tokens: readonly {
        secret: string | undefined;
        user: User;
    }[];
    /** Requires these users to send their secret as `access_token` in every packet. Bars guests. */
    everyPacket?: boolean;
}
/** Accepts shared secrets, which it compares in constant time. */
export declare function token(options: TokenOptions): AuthProvider;
