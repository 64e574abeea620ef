import type { ServedFile } from "../api/served-file.ts";
export declare function fileResponse(request: Request, file: ServedFile, given?: HeadersInit): Response;
