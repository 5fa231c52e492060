/** Any of these flags asks for a comparison between checkouts, which needs no peer and loads none. */
const comparing = process.argv.slice(2).some((word) => /^--(against|save|cases|packets|list)(=|$)/.test(word));

await import(comparing ? "./compare/main.ts" : "./versus-peers.ts");
