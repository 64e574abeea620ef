const SIGNATURES = {
  "image/png": /^\x89PNG\r\n.\n/s,
  "image/jpeg": /^\xff\xd8\xff/,
  "image/gif": /^GIF8[79]a/,
  "application/pdf": /^%PDF-/,
};

/** A file's type, from its bytes alone. Markup is plain text here, and is served as that. */
export function typeOf(bytes: Uint8Array): string | undefined {
  const start = String.fromCharCode(...bytes.subarray(0, 8));
  const [type] = Object.entries(SIGNATURES).find(([, signature]) => signature.test(start)) ?? [];
  if (type) return type;
  try {
    const text = new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    return text === "" || /[^\P{Cc}\t\n\f\r]/u.test(text) ? undefined : "text/plain";
  } catch {
    return undefined;
  }
}

/** Makes a browser save the file, under a name that cannot break out of the header. */
export function dispositionOf(name: string): string {
  const plain = name.replace(/[^\w .()-]/g, "_");
  const encoded = encodeURIComponent(name).replace(
    /['()*]/g,
    (c) => `%${c.charCodeAt(0).toString(16)}`,
  );
  return `attachment; filename="${plain}"; filename*=UTF-8''${encoded}`;
}
