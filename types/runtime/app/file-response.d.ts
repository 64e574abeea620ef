import type { ServedFile } from "../api/served-file.ts";
/** Answers a GET or HEAD with the file, and heeds `If-None-Match`, `Range` and `If-Range`. */
export declare function fileResponse(request: Request, file: ServedFile, given?: HeadersInit): Response;
