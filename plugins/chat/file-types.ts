const SIGNATURES = {
  "image/png": /^\x89PNG\r\n.\n/s,
  "image/jpeg": /^\xff\xd8\xff/,
  "image/gif": /^GIF8[79]a/,
  "application/pdf": /^%PDF-/,
};

/** Detects a file's type from its bytes alone. HTML and other markup count as plain text. */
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

/** Returns a Content-Disposition that forces a download, with the file name safely escaped. */
export function dispositionOf(name: string): string {
  const plain = name.replace(/[^\w .()-]/g, "_");
  const encoded = encodeURIComponent(name).replace(
    /['()*]/g,
    (c) => `%${c.charCodeAt(0).toString(16)}`,
  );
  return `attachment; filename="${plain}"; filename*=UTF-8''${encoded}`;
}
