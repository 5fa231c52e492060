/** A URL's password and query may be secrets, and messages end up in logs and bug reports. */

/** Works on text, since a URL that is mistyped cannot be parsed and is as secret as one that can. */
export function withoutSecrets(address: string): string {
  const match = /^(\s*[a-z][a-z\d+.-]+:?\/\/+|\s*https?:\/?|\/\/)(.*)$/is.exec(address);
  if (!match) return address;
  const [, scheme, rest] = match;
  const query = rest.search(/[?#]|$/);
  const host = rest.lastIndexOf("@") + 1;
  // With an @ after a ?, there is no telling a password from a query.
  return scheme + (host > query ? "…" : rest.slice(host, query));
}

/** For what an engine or a server has said, which may quote a URL. */
export const withoutSecretsIn = (sentence: string): string => sentence.replace(/[a-z]+:\/\/\S+/gi, withoutSecrets);
